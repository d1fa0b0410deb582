// Real is float or double, and Value is Real or a complex pair. Sum is Value in double precision.
#pragma once
#include "common/platform.h"

namespace fri {

using Real = FRI_REAL;
constexpr double kSmallestNormal = sizeof(Real) == 4 ? 0x1p-126 : 0x1p-1022;
constexpr double kLargestDouble = 0x1.fffffffffffffp1023;

FRI_FN bool is_finite(double x) { return fabs(x) <= kLargestDouble; }
FRI_FN double modulus(double x) { return fabs(x); }
FRI_FN double real_part(double x) { return x; }
FRI_FN double imag_part(double) { return 0; }

#if FRI_COMPLEX

template <class T> struct Complex {
  T re, im;

  Complex() = default;
  FRI_FN Complex(double real, double imag = 0) : re(T(real)), im(T(imag)) {}
  template <class U> FRI_FN explicit Complex(Complex<U> z) : re(T(z.re)), im(T(z.im)) {}

  FRI_FN friend Complex operator+(Complex a, Complex b) { return {a.re + b.re, a.im + b.im}; }
  FRI_FN friend Complex operator-(Complex a, Complex b) { return {a.re - b.re, a.im - b.im}; }
  FRI_FN friend Complex operator-(Complex a) { return {-a.re, -a.im}; }
  FRI_FN friend Complex operator*(Complex a, T b) { return {a.re * b, a.im * b}; }
  FRI_FN friend Complex operator*(T a, Complex b) { return b * a; }
  FRI_FN friend Complex operator*(Complex a, Complex b) {
    return {a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
  }
  FRI_FN friend Complex operator/(Complex a, T b) { return {a.re / b, a.im / b}; }
  FRI_FN friend Complex operator/(Complex a, Complex b) {
    const T size = fabs(b.re) + fabs(b.im);  // |b|² itself could overflow
    b = b / size;
    return a * Complex(b.re, -b.im) / (size * (b.re * b.re + b.im * b.im));
  }
  FRI_FN friend bool operator==(Complex a, Complex b) { return (a.re == b.re) & (a.im == b.im); }
  FRI_FN friend bool operator!=(Complex a, Complex b) { return !(a == b); }
  template <class U> FRI_FN Complex& operator+=(U b) { return *this = *this + b; }
  template <class U> FRI_FN Complex& operator-=(U b) { return *this = *this - b; }
  template <class U> FRI_FN Complex& operator*=(U b) { return *this = *this * b; }
  template <class U> FRI_FN Complex& operator/=(U b) { return *this = *this / b; }

  FRI_FN friend Complex conj(Complex z) { return {z.re, -z.im}; }
  FRI_FN friend Complex exp(Complex z) {
#ifdef __CUDA_ARCH__
    // CUDA's sin and cos of a double keep an array in local memory, and these do not.
    if constexpr (sizeof(T) == 8) {
      const double half_turns = z.im / 3.141592653589793;
      return Complex(::cospi(half_turns), ::sinpi(half_turns)) * exp(z.re);
    }
#endif
    return Complex(cos(z.im), sin(z.im)) * T(exp(z.re));
  }
  FRI_FN friend double real_part(Complex z) { return z.re; }
  FRI_FN friend double imag_part(Complex z) { return z.im; }
  FRI_FN friend double modulus(Complex z) {
    const double re = z.re, im = z.im, square = re * re + im * im;
    return square > 0x1p-900 && square < 0x1p900 ? sqrt(square) : hypot(re, im);
  }
};

using Value = Complex<Real>;
using Sum = Complex<double>;
FRI_FN Sum load_sum(const double* parts) { return {parts[0], parts[1]}; }
FRI_FN void store_sum(double* parts, Sum sum) { parts[0] = sum.re, parts[1] = sum.im; }

#else

using Value = Real;
using Sum = double;
FRI_FN Sum load_sum(const double* parts) { return parts[0]; }
FRI_FN void store_sum(double* parts, Sum sum) { parts[0] = sum; }

#endif

constexpr int kParts = sizeof(Sum) / sizeof(double);

// |v| as compression sees it: subnormal values count as zero, and NaN stays NaN.
FRI_FN double magnitude(Value value) {
  const double size = modulus(value);
  return size < kSmallestNormal ? 0 : size;
}

}  // namespace fri

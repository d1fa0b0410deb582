// The mathematical and bit functions that NVRTC provides without a header.
#pragma once

#define EMU_UNARY(name)                                                       \
    inline float name(float x) { return __builtin_##name##f(x); }             \
    inline float name##f(float x) { return __builtin_##name##f(x); }          \
    inline double name(double x) { return __builtin_##name(x); }
EMU_UNARY(sqrt) EMU_UNARY(cbrt) EMU_UNARY(fabs) EMU_UNARY(erf) EMU_UNARY(erfc)
EMU_UNARY(exp) EMU_UNARY(exp2) EMU_UNARY(exp10) EMU_UNARY(expm1) EMU_UNARY(lgamma) EMU_UNARY(tgamma)
EMU_UNARY(log) EMU_UNARY(log2) EMU_UNARY(log10) EMU_UNARY(log1p) EMU_UNARY(logb)
EMU_UNARY(sin) EMU_UNARY(cos) EMU_UNARY(tan) EMU_UNARY(asin) EMU_UNARY(acos) EMU_UNARY(atan)
EMU_UNARY(sinh) EMU_UNARY(cosh) EMU_UNARY(tanh) EMU_UNARY(asinh) EMU_UNARY(acosh) EMU_UNARY(atanh)
EMU_UNARY(floor) EMU_UNARY(ceil) EMU_UNARY(trunc) EMU_UNARY(round) EMU_UNARY(rint) EMU_UNARY(nearbyint)

#define EMU_BINARY(name, Second, SecondOfFloat)                                            \
    inline float name(float x, SecondOfFloat y) { return __builtin_##name##f(x, y); }      \
    inline float name##f(float x, SecondOfFloat y) { return __builtin_##name##f(x, y); }   \
    inline double name(double x, Second y) { return __builtin_##name(x, y); }
EMU_BINARY(pow, double, float) EMU_BINARY(hypot, double, float) EMU_BINARY(atan2, double, float)
EMU_BINARY(fmin, double, float) EMU_BINARY(fmax, double, float) EMU_BINARY(fmod, double, float)
EMU_BINARY(copysign, double, float) EMU_BINARY(nextafter, double, float)
EMU_BINARY(ldexp, int, int) EMU_BINARY(scalbn, int, int)
EMU_BINARY(frexp, int*, int*) EMU_BINARY(modf, double*, float*)

inline double fma(double x, double y, double z) { return __builtin_fma(x, y, z); }
inline float fma(float x, float y, float z) { return __builtin_fmaf(x, y, z); }
inline float fmaf(float x, float y, float z) { return __builtin_fmaf(x, y, z); }
inline double rsqrt(double x) { return 1 / sqrt(x); }
inline float rsqrtf(float x) { return 1 / sqrt(x); }
inline double sinpi(double x) { return sin(3.141592653589793 * __builtin_remainder(x, 2)); }
inline double cospi(double x) { return cos(3.141592653589793 * __builtin_remainder(x, 2)); }
inline void sincos(double x, double* s, double* c) { *s = sin(x), *c = cos(x); }
inline void sincosf(float x, float* s, float* c) { *s = sin(x), *c = cos(x); }
inline int ilogbf(float x) { return __builtin_ilogbf(x); }
inline int ilogb(double x) { return __builtin_ilogb(x); }
inline long long llrint(double x) { return __builtin_llrint(x); }
inline long long llround(double x) { return __builtin_llround(x); }
inline bool isnan(double x) { return __builtin_isnan(x); }
inline bool isinf(double x) { return __builtin_isinf(x); }
inline bool isfinite(double x) { return __builtin_isfinite(x); }
inline bool signbit(double x) { return __builtin_signbit(x); }

#define EMU_MIN_MAX(Result, A, B)                                           \
    inline Result min(A a, B b) { return a < b ? a : b; }                   \
    inline Result max(A a, B b) { return a > b ? a : b; }
#define EMU_INTEGER_MATH(T)                                                                   \
    EMU_MIN_MAX(T, T, T) EMU_MIN_MAX(unsigned T, unsigned T, unsigned T)                      \
    EMU_MIN_MAX(unsigned T, T, unsigned T) EMU_MIN_MAX(unsigned T, unsigned T, T)             \
    inline T abs(T x) { return x < 0 ? -x : x; }
EMU_INTEGER_MATH(int) EMU_INTEGER_MATH(long) EMU_INTEGER_MATH(long long)
inline long long llabs(long long x) { return abs(x); }
inline float abs(float x) { return fabs(x); }
inline double abs(double x) { return fabs(x); }
inline float min(float a, float b) { return fmin(a, b); }
inline float max(float a, float b) { return fmax(a, b); }
inline double min(double a, double b) { return fmin(a, b); }
inline double max(double a, double b) { return fmax(a, b); }

inline int __popc(unsigned x) { return __builtin_popcount(x); }
inline int __popcll(emu::u64 x) { return __builtin_popcountll(x); }
inline int __clz(int x) { return x ? __builtin_clz(x) : 32; }
inline int __clzll(long long x) { return x ? __builtin_clzll(x) : 64; }
inline int __ffs(int x) { return __builtin_ffs(x); }
inline int __ffsll(long long x) { return __builtin_ffsll(x); }
inline emu::u64 __brevll(emu::u64 x) {
    emu::u64 reversed = 0;
    for (int bit = 0; bit < 64; ++bit) reversed = reversed << 1 | (x >> bit & 1);
    return reversed;
}
inline unsigned __brev(unsigned x) { return __brevll(x) >> 32; }
inline int __mulhi(int a, int b) { return (long long)a * b >> 32; }
inline unsigned __umulhi(unsigned a, unsigned b) { return emu::u64(a) * b >> 32; }
inline long long __mul64hi(long long a, long long b) { return (__int128)a * b >> 64; }
inline emu::u64 __umul64hi(emu::u64 a, emu::u64 b) { return (unsigned __int128)a * b >> 64; }
inline unsigned __funnelshift_l(unsigned low, unsigned high, unsigned shift) {
    return (emu::u64(high) << 32 | low) << shift % 32 >> 32;
}
inline unsigned __funnelshift_r(unsigned low, unsigned high, unsigned shift) {
    return (emu::u64(high) << 32 | low) >> shift % 32;
}

#define EMU_REINTERPRET(name, To, From) inline To name(From x) { return emu::bits_as<To>(x); }
EMU_REINTERPRET(__double_as_longlong, long long, double)
EMU_REINTERPRET(__longlong_as_double, double, long long)
EMU_REINTERPRET(__float_as_int, int, float) EMU_REINTERPRET(__int_as_float, float, int)
EMU_REINTERPRET(__float_as_uint, unsigned, float) EMU_REINTERPRET(__uint_as_float, float, unsigned)
inline int __double2hiint(double x) { return __double_as_longlong(x) >> 32; }
inline int __double2loint(double x) { return __double_as_longlong(x); }
inline double __hiloint2double(int high, int low) {
    return __longlong_as_double(emu::u64(high) << 32 | unsigned(low));
}

#define EMU_ROUNDED(prefix, T)                              \
    inline T __##prefix##add_rn(T a, T b) { return a + b; } \
    inline T __##prefix##sub_rn(T a, T b) { return a - b; } \
    inline T __##prefix##mul_rn(T a, T b) { return a * b; } \
    inline T __##prefix##div_rn(T a, T b) { return a / b; } \
    inline T __##prefix##sqrt_rn(T a) { return sqrt(a); }
EMU_ROUNDED(d, double) EMU_ROUNDED(f, float)
inline double __fma_rn(double x, double y, double z) { return fma(x, y, z); }
inline double __ull2double_rn(emu::u64 x) { return x; }
inline double __ll2double_rn(long long x) { return x; }
inline double __uint2double_rn(unsigned x) { return x; }
inline double __int2double_rn(int x) { return x; }
inline float __ull2float_rn(emu::u64 x) { return x; }
inline float __double2float_rn(double x) { return x; }
inline float __fmaf_rn(float x, float y, float z) { return fma(x, y, z); }
inline double __drcp_rn(double x) { return 1 / x; }
inline float __frcp_rn(float x) { return 1 / x; }

// Conversions to an integer saturate.
inline emu::u64 __double2ull_rz(double x) { return x <= 0 ? 0 : x < 0x1p64 ? emu::u64(x) : ~0ull; }
inline emu::u64 __double2ull_rd(double x) { return __double2ull_rz(x); }
inline emu::u64 __double2ull_ru(double x) { return __double2ull_rz(ceil(x)); }
inline emu::u64 __double2ull_rn(double x) { return __double2ull_rz(rint(x)); }
inline emu::u64 __float2ull_rz(float x) { return __double2ull_rz(x); }
inline emu::u64 __float2ull_rn(float x) { return __double2ull_rn(x); }
inline long long __double2ll_rz(double x) {
    return x >= 0x1p63 ? ~0ull >> 1 : x > -0x1p63 ? (long long)x : 1ull << 63;
}
inline long long __double2ll_rd(double x) { return __double2ll_rz(floor(x)); }
inline long long __double2ll_rn(double x) { return __double2ll_rz(rint(x)); }

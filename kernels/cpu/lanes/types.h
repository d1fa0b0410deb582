// Vectors of the width that the processor has. It is quick to compile, unlike the intrinsics.
#pragma once
#include "cpu/operands.h"

#if defined(FRI_PORTABLE)
#define FRI_LANES 1
#elif defined(__AVX512DQ__)
#define FRI_LANES 8
#elif defined(__AVX2__)
#define FRI_LANES 4
#elif defined(__aarch64__)
#define FRI_LANES 2
#else
#define FRI_LANES 1
#endif

namespace fri {

constexpr int kLanes = FRI_LANES;
constexpr u32 kEveryLane = (1 << kLanes) - 1;

#if FRI_LANES == 1
template <class T> using Lanes = T;
template <class To, class From> FRI_FN To convert(From a) { return To(a); }
#else
template <class T> struct LanesOf {
  typedef T Type __attribute__((vector_size(sizeof(T) * kLanes)));
};
template <class T> using Lanes = typename LanesOf<T>::Type;
template <class To, class From> FRI_FN To convert(From a) { return __builtin_convertvector(a, To); }
#endif

using Doubles = Lanes<double>;
using Words = Lanes<u64>;
struct Twin {
  Doubles first, second;
};

// Running sums, and what an instruction set keeps to continue them.
struct Scan {
  Words sums, last{}, last_twos{};
};

template <class T> FRI_FN T load(const void* from) {
  T result;
  __builtin_memcpy(&result, from, sizeof result);
  return result;
}
template <class T> FRI_FN void store(void* to, T a) { __builtin_memcpy(to, &a, sizeof a); }
FRI_FN Doubles load_reals(const void* from) { return convert<Doubles>(load<Lanes<Real>>(from)); }
FRI_FN void store_reals(void* to, Doubles a) { store(to, convert<Lanes<Real>>(a)); }
FRI_FN Words as_words(Doubles a) { return load<Words>(&a); }
FRI_FN Doubles as_doubles(Words a) { return load<Doubles>(&a); }
FRI_FN Doubles in_all(double a) { return a - Doubles{}; }
FRI_FN Words in_all(u64 a) { return a + Words{}; }
FRI_FN i64 count_bits(u32 bits) { return kLanes > 2 ? __builtin_popcount(bits) : bits - bits / 2; }

}  // namespace fri

// Vector instructions behind one set of names, so that each pass is written once.
#pragma once
#include "cpu/lanes/types.h"
// These need the types.
#include "cpu/lanes/avx2.h"
#include "cpu/lanes/avx512.h"
#include "cpu/lanes/neon.h"
#include "cpu/lanes/portable.h"
// And these need the rest.
#include "cpu/lanes/defaults.h"

namespace fri {

constexpr double kInfinity = __builtin_inf();
constexpr u64 kSignBit = 1ull << 63;

FRI_FN Words lane_numbers() { return prefix_sums(in_all(1ull)) - 1; }
// Lane i is f(i).
template <class F> FRI_FN Doubles make_lanes(const F& f) {
#if FRI_LANES == 8
  return Doubles{f(0), f(1), f(2), f(3), f(4), f(5), f(6), f(7)};
#elif FRI_LANES == 4
  return Doubles{f(0), f(1), f(2), f(3)};
#elif FRI_LANES == 2
  return Doubles{f(0), f(1)};
#else
  return f(0);
#endif
}
FRI_FN u64 first_lane(Words a) { return load<u64>(&a); }

// The lowest word of key >> shift, for kLanes keys of one or two words.
FRI_FN Words load_shifted(const Key* keys, int shift) {
  const u64* words = reinterpret_cast<const u64*>(keys);
  if (kWords == 1) return load<Words>(words) >> shift;
  const Twin both = unzip({load<Doubles>(words), load<Doubles>(words + kLanes)});
  const Words low = as_words(both.first), high = as_words(both.second);
  return shift < 64 ? low >> shift | high << 1 << (63 - shift) : high >> (shift - 64);
}

// Of kLanes values.
FRI_FN Doubles load_moduli(const Value* values) {
#if FRI_COMPLEX
  const Doubles low = load_reals(values), high = load_reals(&values->re + kLanes);
  const Twin squares = unzip({low * low, high * high});
  const Doubles square = squares.first + squares.second;
  const u32 ordinary =
      bits_of(less(in_all(0x1p-900), square)) & bits_of(less(square, in_all(0x1p900)));
  Doubles sizes = square_root(square);
  if (ordinary != kEveryLane) {
    double each[kLanes];
    for (int i = 0; i < kLanes; ++i) each[i] = values[i] == Value(0) ? 0 : modulus(values[i]);
    sizes = load<Doubles>(each);
  }
  return sizes;
#else
  return as_doubles(as_words(load_reals(values)) & ~kSignBit);
#endif
}

// Calls body(keys, values) for each group of `width` entries. Zeros fill up the last group.
template <int width, class Body> FRI_FN void for_groups(Span v, Body body) {
  i64 i = 0;
  for (; i + width <= v.n; i += width) body(v.keys + i, v.values + i);
  if (i == v.n) return;
  Key keys[width] = {};
  Value values[width] = {};
  for (int j = 0; i + j < v.n; ++j) keys[j] = v.keys[i + j], values[j] = v.values[i + j];
  body(keys, values);
}

}  // namespace fri

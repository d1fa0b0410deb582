// Quick ways to multiply or divide by a guide that counts bits and reads tables. Compilers would do
// both one key at a time. The tables are positive, so nothing needs a check, and zeros stay zero.
//
// Such a guide has `guide_table` and `guide_index(keys, count_ones)`, for one key or a vector of
// them. An even key's successor has the next index. It may also have `has_guides()` and
// `guides(SixteenKeys)`.
#pragma once
#include "cpu/lanes/sixteen.h"

namespace fri {

#if FRI_WORDS == 1 && !FRI_COMPLEX

typedef Real Two __attribute__((vector_size(2 * sizeof(Real))));
typedef Real Four __attribute__((vector_size(4 * sizeof(Real))));

// The entries at four indices, and for a width of 2 also the next ones.
template <int width> FRI_FN void look_up(const Real* table, const u64* at, Four* found) {
#if defined(__clang__) || __GNUC__ >= 12
  if (width == 2) {
    const auto two = [&](int i) FRI_INLINE { return load<Two>(table + at[i]); };
    const Four even = __builtin_shufflevector(two(0), two(2), 0, 1, 2, 3);
    const Four odd = __builtin_shufflevector(two(1), two(3), 0, 1, 2, 3);
    found[0] = __builtin_shufflevector(even, odd, 0, 4, 2, 6);
    found[1] = __builtin_shufflevector(even, odd, 1, 5, 3, 7);
    return;
  }
#endif
  for (int k = 0; k < width; ++k, ++table)
    found[k] = Four{table[at[0]], table[at[1]], table[at[2]], table[at[3]]};
}

// With a width of 2 the keys are even, and `odd` has the values of their successors.
template <bool divides, int width, class Guide>
FRI_FN void scale_by_table(const Guide& guide, Span v, Value* odd) {
  constexpr int kGroup = kLanes > 4 ? kLanes : 4, kAhead = 32, kLongest = 512;
  Value* const values[2] = {v.values, odd};
  alignas(64) u64 indices[kLongest];
  const i64 n_whole = v.n - v.n % kGroup;
  for (i64 begin = 0; begin < n_whole; begin += kLongest) {
    const auto find = [&](i64 first) FRI_INLINE {
      FRI_UNROLL for (i64 i = first; i < first + kGroup; i += kLanes)
        store(indices + i, guide.guide_index(load<Words>(v.keys + begin + i), count_ones));
    };
    const auto scale = [&](i64 first) FRI_INLINE {
      FRI_UNROLL for (i64 i = first; i < first + kGroup; i += 4) {
        Four factors[2], own;
        look_up<width>(guide.guide_table, indices + i, factors);
        for (int k = 0; k < width; ++k) {
          __builtin_memcpy(&own, values[k] + begin + i, sizeof own);
          own = divides ? own / factors[k] : own * factors[k];
          __builtin_memcpy(values[k] + begin + i, &own, sizeof own);
        }
      }
    };
    // Indices are found ahead, so that arithmetic and loads overlap.
    const i64 n = min(kLongest, n_whole - begin);
    i64 i = 0;
    for (; i < min(n, kAhead); i += kGroup) find(i);
    FRI_UNROLL_TWICE for (i = 0; i + kAhead < n; i += kGroup) find(i + kAhead), scale(i);
    for (; i < n; i += kGroup) scale(i);
  }
  for (i64 i = n_whole; i < v.n; ++i)
    for (int k = 0; k < width; ++k) {
      const Real factor = guide.weight(v.keys[i] + k);
      values[k][i] = divides ? values[k][i] / factor : values[k][i] * factor;
    }
}

using Counter = u64 (*)(u64 bits, u64 times);

// Overloads prefer the int to the long, so the first of each pair is used where it compiles.
template <int width, class Map>
FRI_FN auto apply_table(const Map& map, Span v, Value* odd, int)
    -> decltype(bool(map.inner.guide_index(u64(), Counter()))) {
  if (map.rule == Map::kGuide) return scale_by_table<false, width>(map.inner, v, odd), true;
  return map.rule == Map::kUnguide && (scale_by_table<true, width>(map.inner, v, odd), true);
}
#endif
template <int, class Map> FRI_FN bool apply_table(const Map&, Span, Value*, long) { return false; }

#if FRI_SIXTEEN
template <bool divides, class Guide> FRI_FN void apply_guides(const Guide& guide, Span v) {
  using Reals = Lanes<Real>;
  struct Results {
    Reals first, second;
  };
  const auto guides = [&](i64 i) FRI_INLINE {
    return guide.guides(SixteenKeys{load<Words>(v.keys + i), load<Words>(v.keys + i + 8)});
  };
  const auto results = [&](i64 i, SixteenKeys::Floats factors) FRI_INLINE {
    const Reals a = load<Reals>(v.values + i), b = load<Reals>(v.values + i + 8);
    const Reals c = SixteenKeys::half<0>(factors), d = SixteenKeys::half<1>(factors);
    return divides ? Results{a / c, b / d} : Results{a * c, b * d};
  };
  const auto put = [&](i64 i, Results own) FRI_INLINE {
    store(v.values + i, own.first), store(v.values + i + 8, own.second);
  };
  // The last sixteen may overlap the others, so they are read first and written last.
  const i64 last = v.n - 16;
  const Results at_end = results(last, guides(last));
  auto factors = guides(0);
  for (i64 i = 0; i < last; i += 16) {
    const auto next = guides(min(i + 16, last));  // a turn ahead, so that nothing waits for it
    put(i, results(i, factors)), factors = next;
  }
  put(last, at_end);
}

template <class Map>
FRI_FN auto apply_in_lanes(const Map& map, Span v, int) -> decltype(map.inner.has_guides()) {
  if (v.n < 16 || !map.inner.has_guides()) return false;
  if (map.rule == Map::kGuide) return apply_guides<false>(map.inner, v), true;
  return map.rule == Map::kUnguide && (apply_guides<true>(map.inner, v), true);
}
#endif
template <class Map> FRI_FN bool apply_in_lanes(const Map&, Span, long) { return false; }

}  // namespace fri

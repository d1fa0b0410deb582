// The product for order "shift", as a vector like any other.
#pragma once
#include "cpu/output.h"
#include "cpu/pairs.h"

namespace fri {

// For any keys and values.
inline Span merge_halves(const Shift& loops, const Product& product, const Halves& x,
                         Scratch& scratch) {
  // The upper half's values follow the lower's, and zeros follow those.
  const i64 absent = x.n();
  const Pairs pairs = reserve_pairs(scratch.listed, absent);
  loops.pairs(product, x.low, pairs.first, pairs.second);
  loops.pairs(product, x.high, pairs.first + x.low.n, pairs.second + x.low.n);
  pairs.first[absent] = pairs.second[absent] = 0;

  const Span out = scratch.combined.reserve(2 * x.n());
  i64 n = 0;
  for (i64 i = 0, j = 0; i < x.low.n || j < x.high.n; n += 2) {
    const Key a = i < x.low.n ? x.low.keys[i] : x.top_bit;
    const Key b = j < x.high.n ? x.high.keys[j] ^ x.top_bit : x.top_bit;
    const bool has_low = a <= b, has_high = b <= a;
    const i64 p = absent + (-i64(has_low) & (i - absent)),
              q = absent + (-i64(has_high) & (j - x.high.n));
    out.keys[n] = min(a, b) << 1, out.keys[n + 1] = out.keys[n] | Key(1);
    out.values[n] = pairs.first[p] + pairs.first[q];
    out.values[n + 1] = pairs.second[p] + pairs.second[q];
    i += has_low, j += has_high;
  }
  return out.part(0, n);
}

inline void multiply_shift(Engine& engine, const Shift& loops, const Product& product, Span x,
                           const Buffer& out, Sweep* sweep) {
  constexpr i64 kColumns = 2048;
  const Halves all = halves_of(engine, x);
  Team* team = engine.team_for(x.n);
  Output output(engine, team, out, sweep);
  share(team, pieces_of(x.n, kColumns), [&](i64 task, int worker) {
    Scratch& scratch = engine.scratch[worker];
    const Halves own =
        between_ranks(all, task * kColumns, min(x.n, (task + 1) * kColumns), scratch.last_split);
#if FRI_PAIRS_IN_LANES
    if (fits_tags(engine)) {
      Pairs left = multiply_pairs(loops, product, own, reserve_pairs(scratch.paired, own.n()),
                                  0, scratch, [](Span) {});
      return output.append(task, worker, 2 * left.n, [&](Span place) {
        unpair(left, place);
        left = left.from(place.n / 2);
      });
    }
#endif
    output.append(task, worker, merge_halves(loops, product, own, scratch));
  });
  output.close();
}

}  // namespace fri

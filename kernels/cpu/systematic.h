// Systematic sampling with vector instructions, by a rule that suits lanes.
//
// An entry that is kept exactly gets a mass of one whole unit. Measured from the points, an entry
// is then chosen just if its mass changes the lowest bit of the count of units.
#pragma once
#include "cpu/pairs.h"
#include "cpu/select.h"

namespace fri {

constexpr int kChosenAtOnce = 64;  // a bit for each

// Chooses among entries that are laid along a line.
class Line {
 public:
  FRI_FN Line(const Selection& rule, u64 start)
      : rule_(rule), scan_{in_all(start)}, parity_(start >> rule.bits & 1) {}
  FRI_FN u64 sum() const { return first_lane(last_in_all(scan_.sums)); }

  FRI_FN u64 choose(const Value* values, bool keeps_all) {
    u64 parities = 0;
    FRI_UNROLL_TWICE for (int i = 0; i < kChosenAtOnce; i += kLanes) {
      const Words after = advance(scan_, rule_.chances(values + i, keeps_all));
      parities |= u64(bits_at(after, rule_.bits)) << i;
    }
    return changes(parities);
  }

  FRI_FN u64 choose(const Value* first, const Value* second) {
    u64 parities = 0;
    Words later, both;
    const auto weigh = [&](int i) FRI_INLINE {
      later = rule_.chances(second + i, false), both = rule_.chances(first + i, false) + later;
    };
    weigh(0);
    FRI_UNROLL_LANES for (int i = 0; i < kChosenAtOnce / 2; i += kLanes) {
      const Words after = advance(scan_, both), between = after - later;
      if (i + kLanes < kChosenAtOnce / 2) weigh(i + kLanes);  // a turn ahead
      parities |= u64(zipped_bits_at(between, after, rule_.bits)) << 2 * i;
      __asm__("" : "+r"(parities));  // or g++ would spill the vectors, and gather their bits last
    }
    return changes(parities);
  }

 private:
  FRI_FN u64 changes(u64 parities) {
    const u64 before = parities << 1 | parity_;
    parity_ = parities >> 63;
    return parities ^ before;
  }

  const Selection rule_;
  Scan scan_;
  u64 parity_;
};

// Puts chosen entries end to end. It counts those that do not fit, but writes nothing past the end.
struct Chosen {
  Span out;
  i64 n;

  FRI_FN void take(const Key* keys, const Value* values, u64 chosen) {
#if FRI_PAIRS_IN_LANES
    if (const int count = popcount(chosen); count > kChosenAtOnce / 4 && has_room(count)) {
      FRI_UNROLL_TWICE for (int i = 0; i < kChosenAtOnce; i += kLanes, chosen >>= kLanes) {
        const u32 own = chosen & kEveryLane;
        put(compact(load<Doubles>(keys + i), own), compact(load_reals(values + i), own), own);
      }
      return;
    }
#endif
    for (; chosen; chosen &= chosen - 1) put(keys[lowest_bit(chosen)], values[lowest_bit(chosen)]);
  }

#if FRI_PAIRS_IN_LANES
  FRI_FN void take(const Key* rows, const Value* first, const Value* second, u64 chosen) {
    if (__builtin_expect(has_room(popcount(chosen)), true)) {
      FRI_UNROLL_LANES for (int i = 0; i < kChosenAtOnce / 2; i += kLanes) {
        const u32 low = chosen >> 2 * i & kEveryLane,
                  high = chosen >> (2 * i + kLanes) & kEveryLane;
        const Twin keys = compact_zipped(load<Words>(rows + i), low, high);
        const Twin values =
            compact_zipped({load_reals(first + i), load_reals(second + i)}, low, high);
        put(keys.first, values.first, low), put(keys.second, values.second, high);
      }
      return;
    }
    for (; chosen; chosen &= chosen - 1) {
      const int i = lowest_bit(chosen);
      put(rows[i / 2] + i % 2, (i % 2 ? second : first)[i / 2]);
    }
  }

  FRI_FN bool has_room(int count) const { return n + count + kLanes <= out.n; }
  FRI_FN void put(Doubles keys, Doubles values, u32 chosen) {
    store(out.keys + n, keys), store_reals(out.values + n, values);
    n += count_bits(chosen);
  }
#endif
  FRI_FN void put(Key key, Value value) {
    if (n < out.n) out.keys[n] = key, out.values[n] = value;
    ++n;
  }
};

// Its methods work on copies of the state, which no store can alias, so those stay in registers.
struct Systematic {
  const Selection& rule;
  u64 position;  // on the line
  Chosen chosen;

  void select(Span piece) {
    Line line(rule, position);
    Chosen own = chosen;
    const bool keeps_all = rule.keeps_all;
    for_groups<kChosenAtOnce>(piece, [&](const Key* keys, const Value* values) FRI_INLINE {
      prefetch_ahead(keys, kChosenAtOnce), prefetch_ahead(values, kChosenAtOnce);
      own.take(keys, values, line.choose(values, keeps_all));
    });
    finish(line.sum(), own.n);
  }

#if FRI_PAIRS_IN_LANES
  // Not for a rule that keeps all.
  void select(Pairs pairs) {
    constexpr int kPairs = kChosenAtOnce / 2;
    Line line(rule, position);
    Chosen own = chosen;
    Key rows[kPairs];
    Value first[kPairs], second[kPairs];
    for (; pairs.n > 0; pairs = pairs.from(kPairs)) {
      if (pairs.n < kPairs) {
        for (int i = 0; i < kPairs; ++i) rows[i] = 0, first[i] = second[i] = 0;
        copy(pairs, {rows, first, second});
        pairs = {rows, first, second, kPairs};
      }
      prefetch_ahead(pairs.first, kPairs), prefetch_ahead(pairs.second, kPairs);
      const u64 bits = line.choose(pairs.first, pairs.second);
      prefetch_ahead(pairs.rows, kPairs);
      prefetch_ahead(own.out.keys + own.n, kPairs), prefetch_ahead(own.out.values + own.n, kPairs);
      own.take(pairs.rows, pairs.first, pairs.second, bits);
    }
    finish(line.sum(), own.n);
  }
#endif

 private:
  // Gives the entries that were just taken their new values.
  void finish(u64 sum, i64 n) {
    const Selection own = rule;
    Value* values = chosen.out.values;
    i64 i = chosen.n;
    const i64 end = min(n, chosen.out.n);
#if !FRI_COMPLEX
    FRI_UNROLL_TWICE for (; i + kLanes <= end; i += kLanes)
      store_reals(values + i, raise_to(load_reals(values + i), in_all(own.exact_from)) * own.scale);
#endif
    for (; i < end; ++i) {
      const double size = magnitude(values[i]);
      values[i] = size < own.exact_from ? own.sampled(values[i], size, 1) : own.kept(values[i]);
    }
    position = sum, chosen.n = n;
  }
};

}  // namespace fri

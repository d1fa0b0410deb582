// Systematic sampling with vector instructions, by a rule that suits lanes.
//
// An entry that is kept exactly gets a mass of one whole unit. Measured from the points, an entry
// is then chosen just if its mass changes the lowest bit of the count of units.
#pragma once
#include "cpu/pairs.h"
#include "cpu/select.h"

namespace fri {

constexpr int kChosenAtOnce = 64, kPairsAtOnce = kChosenAtOnce / 2;  // a bit for each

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

#if FRI_PAIRS_IN_LANES
  // Pairs are weighed a turn ahead, so this must come before the first group.
  FRI_FN void weigh(const Pairs pairs) {
    later_ = rule_.chances(pairs.second, false), both_ = rule_.chances(pairs.first, false) + later_;
  }
  // Among the first group. `meanwhile(i)` is other work for the turn that starts at pair i.
  template <class Work> FRI_FN u64 choose(const Pairs pairs, const Work& meanwhile) {
    u64 parities = 0;
    FRI_UNROLL_LANES for (int i = 0; i < kPairsAtOnce; i += kLanes) {
      const Words later = later_, both = both_;
      weigh(pairs.from(i + kLanes < kPairsAtOnce || pairs.n > kPairsAtOnce ? i + kLanes : 0));
      const Words after = advance(scan_, both);
      meanwhile(i);
      parities |= u64(zipped_bits_at(after - later, after, rule_.bits)) << 2 * i;
      __asm__("" : "+r"(parities));  // or g++ would spill the vectors, and gather their bits last
    }
    return changes(parities);
  }
#endif

 private:
  FRI_FN u64 changes(u64 parities) {
    const u64 before = parities << 1 | parity_;
    parity_ = parities >> 63;
    return parities ^ before;
  }

  const Selection rule_;
  Scan scan_;
  u64 parity_;
  Words later_{}, both_{};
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
  // Of the kLanes pairs from the i-th on. There must be room.
  FRI_FN void take_turn(const Pairs pairs, u64 chosen, int i) {
    n += compact_pairs(pairs.rows + i, pairs.first + i, pairs.second + i, chosen >> 2 * i,
                       out.keys + n, out.values + n);
  }
  FRI_FN void take(const Pairs pairs, u64 chosen) {
    if (has_room(popcount(chosen))) {
      FRI_UNROLL_LANES for (int i = 0; i < kPairsAtOnce; i += kLanes) take_turn(pairs, chosen, i);
      return;
    }
    for (; chosen; chosen &= chosen - 1) {
      const int i = lowest_bit(chosen);
      put(pairs.rows[i / 2] + i % 2, (i % 2 ? pairs.second : pairs.first)[i / 2]);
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
  u64 position;  // on the line, but for a multiple of two units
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
    const i64 n_whole = pairs.n - pairs.n % kPairsAtOnce;
    if (n_whole) select_groups({pairs.rows, pairs.first, pairs.second, n_whole});
    if (n_whole == pairs.n) return;
    Key rows[kPairsAtOnce] = {};
    Value first[kPairsAtOnce] = {}, second[kPairsAtOnce] = {};
    copy(pairs.from(n_whole), {rows, first, second});
    select_groups({rows, first, second, kPairsAtOnce});
  }
#endif

 private:
#if FRI_PAIRS_IN_LANES
  // Choosing is bound by arithmetic and taking by stores, so a group is taken while the next is
  // chosen.
  __attribute__((noinline)) void select_groups(Pairs pairs) {
    Line line(rule, position);
    Chosen own = chosen;
    const auto choose = [&](const Pairs group, auto meanwhile) FRI_INLINE {
      return line.choose(group, [&](int i) FRI_INLINE {
        if (i % 8 == 0) {
          prefetch_ahead(group.first + i, 8), prefetch_ahead(group.second + i, 8);
          prefetch_ahead(group.rows + i, 8);
          prefetch_ahead(own.out.keys + own.n, 8), prefetch_ahead(own.out.values + own.n, 8);
        }
        meanwhile(i);
      });
    };
    line.weigh(pairs);
    for (; pairs.n; pairs = pairs.from(kPairsAtOnce)) {
      u64 bits = choose(pairs, [](int) {});
      for (; pairs.n > kPairsAtOnce && own.has_room(popcount(bits));
           pairs = pairs.from(kPairsAtOnce))
        bits = choose(pairs.from(kPairsAtOnce),
                      [&](int i) FRI_INLINE { own.take_turn(pairs, bits, i); });
      own.take(pairs, bits);
    }
    finish(line.sum(), own.n);
  }
#endif

  // Gives the entries that were just taken their new values.
  void finish(u64 sum, i64 n) {
    const Selection own = rule;
    Value* values = chosen.out.values;
    i64 i = chosen.n;
    const i64 end = min(n, chosen.out.n);
#if !FRI_COMPLEX
    FRI_UNROLL_FOUR_TIMES for (; i + kLanes <= end; i += kLanes)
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

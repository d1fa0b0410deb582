// Systematic sampling with vector instructions, by a rule that suits lanes.
//
// Measured from the points, an entry is hit if its mass carries the sum past a whole unit.
#pragma once
#include "cpu/pairs.h"
#include "cpu/select.h"

namespace fri {

// It counts the entries that do not fit in `out`, but writes nothing past its end.
struct Systematic {
  const Selection& shared_rule;
  const u64 point;
  u64 edge = 0;  // the mass so far
  Span out{};
  i64 n = 0, n_exact = 0;

  void select(Span piece);
  void select(Pairs pairs);
};

// A copy of the state that no store can alias, so that it stays in registers.
class SystematicLanes {
 public:
  FRI_FN explicit SystematicLanes(Systematic& state)
      : state_(state),
        rule_(state.shared_rule),
        origin_(rule_.unit() - 1 - state.point),
        out_(state.out),
        n_(state.n),
        before_(in_all(state.edge + origin_)) {}
  FRI_FN ~SystematicLanes() {
    state_.edge = first_lane(before_) - origin_, state_.n = n_, state_.n_exact += n_exact_;
  }

  FRI_FN void select(const Key* keys, const Value* values) {
    prefetch_ahead(keys, kLanes), prefetch_ahead(values, kLanes);
    const Chances own = chances(values);
    u32 chosen = choose(own, advance(own.masses));
#if FRI_PAIRS_IN_LANES
    if (__builtin_expect(n_ + kLanes <= out_.n, true)) {
      prefetch_ahead(out_.keys + n_, 1), prefetch_ahead(out_.values + n_, 1);
      return put(compact(load<Doubles>(keys), chosen), compact(results(values), chosen), chosen);
    }
#endif
    for (; chosen; chosen &= chosen - 1) put(keys[lowest_bit(chosen)], values[lowest_bit(chosen)]);
  }

#if FRI_PAIRS_IN_LANES
  FRI_FN void select(const Key* rows, const Value* first, const Value* second) {
    prefetch_ahead(rows, kLanes);
    prefetch_ahead(first, kLanes), prefetch_ahead(second, kLanes);
    const Chances a = chances(first), b = chances(second);
    const Words after = advance(a.masses + b.masses);
    u32 chosen = zip_bits(choose(a, after - b.masses), choose(b, after));
    if (__builtin_expect(n_ + 2 * kLanes <= out_.n, true)) {
      prefetch_ahead(out_.keys + n_, 1), prefetch_ahead(out_.values + n_, 1);
      const Twin keys{load<Doubles>(rows), as_doubles(load<Words>(rows) + 1)};
      const Twin values{results(first), results(second)};
      FRI_UNROLL for (int half = 0; half < 2; ++half) {
        const u32 own = half ? chosen >> kLanes : chosen & kEveryLane;
        put(compact_zipped(keys, half, own), compact_zipped(values, half, own), own);
      }
      return;
    }
    for (; chosen; chosen &= chosen - 1) {
      const int i = __builtin_ctz(chosen);
      put(rows[i / 2] + i % 2, (i % 2 ? second : first)[i / 2]);
    }
  }
#endif

 private:
  struct Chances {
    Words masses;
    u32 exact;
  };

  FRI_FN Chances chances(const Value* values) {
    const Doubles sizes = load_moduli(values);
    const Mask is_sampled = less(sizes, in_all(rule_.exact_from));
    const u32 exact = bits_of(is_sampled) ^ kEveryLane;
    n_exact_ += count_bits(exact);
    return {rule_.masses(sizes, is_sampled), exact};
  }
  // The sum after each of these masses.
  FRI_FN Words advance(Words masses) {
    const Words after = before_ + prefix_sums(masses);
    before_ = last_in_all(after);
    return after;
  }
  FRI_FN u32 choose(Chances own, Words after) const {
    return bits_of(less(after & (rule_.unit() - 1), own.masses)) | own.exact;
  }

#if FRI_PAIRS_IN_LANES
  FRI_FN Doubles results(const Value* values) const {
    return raise_to(load_reals(values), in_all(rule_.exact_from)) * rule_.scale;
  }
  FRI_FN void put(Doubles keys, Doubles values, u32 chosen) {
    store(out_.keys + n_, keys), store_reals(out_.values + n_, values);
    n_ += count_bits(chosen);
  }
#endif
  FRI_FN void put(Key key, Value value) {
    if (n_++ >= out_.n) return;
    const double size = magnitude(value);
    out_.keys[n_ - 1] = key;
    out_.values[n_ - 1] =
        size < rule_.exact_from ? rule_.sampled(value, size, 1) : rule_.kept(value);
  }

  Systematic& state_;
  const Selection rule_;
  const u64 origin_;
  const Span out_;
  i64 n_, n_exact_ = 0;
  Words before_;
};

inline void Systematic::select(Span piece) {
  SystematicLanes lanes(*this);
  for_groups<kLanes>(piece, [&](const Key* keys, const Value* values)
                                FRI_INLINE { lanes.select(keys, values); });
}

#if FRI_PAIRS_IN_LANES
inline void Systematic::select(Pairs pairs) {
  SystematicLanes lanes(*this);
  i64 i = 0;
  for (; i + kLanes <= pairs.n; i += kLanes)
    lanes.select(pairs.rows + i, pairs.first + i, pairs.second + i);
  if (i == pairs.n) return;
  Key rows[kLanes] = {};
  Value first[kLanes] = {}, second[kLanes] = {};
  copy(pairs.from(i), {rows, first, second});
  lanes.select(rows, first, second);
}
#endif

}  // namespace fri

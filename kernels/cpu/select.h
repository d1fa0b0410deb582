// Choosing among the entries of one piece. common/sampling.h has the rule for a single entry.
#pragma once
#include "common/sampling.h"
#include "cpu/calls.h"
#include "cpu/lanes.h"

namespace fri {

struct Selection : Sampler {
  double exact_from;  // the smallest magnitude that is kept exactly
  bool keeps_all;

  explicit Selection(const Plan& plan)
      : Sampler(plan.threshold ? plan.threshold : 1, plan.scale, plan.m, plan.method),
        exact_from(!plan.threshold                 ? kSmallestNormal
                   : is_unthresholded(plan.method) ? kInfinity
                                                   : plan.threshold),
        keeps_all(!plan.threshold) {}

  FRI_FN u64 mass_of(Value value) const {
    const double size = magnitude(value);
    return mass(size < exact_from ? size : 0);
  }
  // Whether `chances` serves. Subnormal values then round to no mass, and none has over 2^52.
  FRI_FN bool suits_lanes() const { return boost == 1 && exact_from < kInfinity; }
  // The masses, with one unit for an entry that is kept exactly: θ·(unit/θ) always rounds to that.
  // Each comes plus kRounder's bits, which are a multiple of two units.
  static constexpr double kRounder = 0x1p53;
  FRI_FN Words chances(const Value* values, bool is_all_kept) const {
    const Doubles sizes = load_moduli(values), least = in_all(exact_from);
    if (!is_all_kept) return as_words(lesser(sizes, least) * (2 * per_threshold) + kRounder);
    return as_words(unless(less(sizes, least), as_doubles(in_all(unit())))) +
           as_words(in_all(kRounder));
  }
};

// The sum of masses(values) for each kLanes values.
template <class Masses> FRI_FN u64 sum_masses(Span piece, Masses masses) {
  constexpr int kGroup = 16;
  Words sums{};
  for_groups<kGroup>(piece, [&](const Key*, const Value* values) FRI_INLINE {
    prefetch_ahead(values, kGroup);
    FRI_UNROLL_LANES for (int i = 0; i < kGroup; i += kLanes) sums += masses(values + i);
  });
  return first_lane(last_in_all(prefix_sums(sums)));
}

inline u64 sum_chances(Span piece, const Selection& rule) {
  return sum_masses(piece, [rule](const Value* values) FRI_INLINE {
    return rule.chances(values, rule.keeps_all) - as_words(in_all(rule.kRounder));
  });
}

// Of the entries that are not kept exactly.
inline u64 weigh_piece(Span piece, const Selection& rule) {
  if (!rule.suits_lanes()) {
    u64 total = 0;
    for (i64 i = 0; i < piece.n; ++i) total += rule.mass_of(piece.values[i]);
    return total;
  }
  return sum_masses(piece, [rule](const Value* values) FRI_INLINE {
    const Doubles sizes = load_moduli(values);
    const Mask is_sampled = less(sizes, in_all(rule.exact_from));
    return rounded(where(is_sampled, sizes * rule.per_threshold));
  });
}

// Any other random method. hits(i, mass) is called for every entry in turn. Gives the number
// selected.
template <class Hits>
FRI_FN i64 select_by(Span piece, const Selection& shared, Span out, Hits hits) {
  const Selection rule = shared;
  i64 n = 0;
  for (i64 i = 0; i < piece.n; ++i) {
    const Value value = piece.values[i];
    const double size = magnitude(value);
    const bool is_exact = size >= rule.exact_from;
    const u64 count = hits(i, rule.mass(is_exact ? 0 : size));
    const Value results[2] = {rule.sampled(value, size, count), rule.kept(value)};
    out.keys[n] = piece.keys[i], out.values[n] = results[is_exact];
    n += is_exact | (count > 0);
  }
  return n;
}

inline u64 count_ties(Span piece, double threshold) {
  u64 ties = 0;
  for (i64 i = 0; i < piece.n; ++i) ties += magnitude(piece.values[i]) == threshold;
  return ties;
}

// Keeps what is above θ, and the first few entries that equal it.
inline i64 select_largest(Span piece, const Selection& rule, i64 ties_left, Span out) {
  i64 n = 0;
  for (i64 i = 0; i < piece.n; ++i) {
    const double size = magnitude(piece.values[i]);
    out.keys[n] = piece.keys[i], out.values[n] = rule.kept(piece.values[i]);
    ties_left -= size == rule.threshold;
    n += (size > rule.threshold) | ((size == rule.threshold) & (ties_left >= 0));
  }
  return n;
}

}  // namespace fri

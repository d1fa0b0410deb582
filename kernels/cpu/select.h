// Choosing among the entries of one piece. common/sampling.h has the rule for a single entry.
#pragma once
#include "common/sampling.h"
#include "cpu/calls.h"
#include "cpu/lanes.h"

namespace fri {

struct Selection : Sampler {
  double exact_from;  // the smallest magnitude that is kept exactly

  explicit Selection(const Plan& plan)
      : Sampler(plan.threshold ? plan.threshold : 1, plan.scale, plan.m, plan.method),
        exact_from(!plan.threshold                 ? kSmallestNormal
                   : is_unthresholded(plan.method) ? kInfinity
                                                   : plan.threshold) {}

  FRI_FN u64 mass_of(Value value) const {
    const double size = magnitude(value);
    return mass(size < exact_from ? size : 0);
  }
  // Whether `masses` serves. Subnormal values then round to no mass, and none has over 2^52.
  FRI_FN bool suits_lanes() const { return boost == 1 && exact_from < kInfinity; }
  FRI_FN Words masses(Doubles sizes, Mask is_sampled) const {
    return rounded(select(is_sampled, sizes * per_threshold, Doubles{}));
  }
};

struct Selected {
  i64 n, n_exact;
};

struct Weighed {
  u64 mass;
  i64 n_exact;
};

inline Weighed weigh_piece(Span piece, const Selection& shared) {
  const Selection rule = shared;
  Weighed total{};
  if (!rule.suits_lanes()) {
    for (i64 i = 0; i < piece.n; ++i) total.mass += rule.mass_of(piece.values[i]);
    return total;
  }
  Words masses{};
  for_groups<kLanes>(piece, [&](const Key*, const Value* values) FRI_INLINE {
    prefetch_ahead(values, kLanes);
    const Doubles sizes = load_moduli(values);
    const Mask is_sampled = less(sizes, in_all(rule.exact_from));
    masses += rule.masses(sizes, is_sampled),
        total.n_exact += kLanes - count_bits(bits_of(is_sampled));
  });
  total.mass = first_lane(last_in_all(prefix_sums(masses)));
  return total;
}

// Any other random method. hits(i, mass) is called for every entry in turn.
template <class Hits>
FRI_FN Selected select_by(Span piece, const Selection& shared, Span out, Hits hits) {
  const Selection rule = shared;
  i64 n = 0, n_exact = 0;
  for (i64 i = 0; i < piece.n; ++i) {
    const Value value = piece.values[i];
    const double size = magnitude(value);
    const bool is_exact = size >= rule.exact_from;
    const u64 count = hits(i, rule.mass(is_exact ? 0 : size));
    const Value results[2] = {rule.sampled(value, size, count), rule.kept(value)};
    out.keys[n] = piece.keys[i], out.values[n] = results[is_exact];
    n += is_exact | (count > 0), n_exact += is_exact;
  }
  return {n, n_exact};
}

inline u64 count_ties(Span piece, double threshold) {
  u64 ties = 0;
  for (i64 i = 0; i < piece.n; ++i) ties += magnitude(piece.values[i]) == threshold;
  return ties;
}

// Keeps what is above θ, and the first few entries that equal it.
inline Selected select_largest(Span piece, const Selection& rule, i64 ties_left, Span out) {
  i64 n = 0;
  for (i64 i = 0; i < piece.n; ++i) {
    const double size = magnitude(piece.values[i]);
    out.keys[n] = piece.keys[i], out.values[n] = rule.kept(piece.values[i]);
    ties_left -= size == rule.threshold;
    n += (size > rule.threshold) | ((size == rule.threshold) & (ties_left >= 0));
  }
  return {n, n};
}

}  // namespace fri

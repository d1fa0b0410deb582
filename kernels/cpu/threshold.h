// θ = S/(m − τ), where the τ magnitudes from θ up are kept and the others sum to S.
//
// Repeating that formula from any upper bound falls to θ. Only the magnitudes near θ change sides
// on the way, so a survey sets those aside, and the repetition reads nothing else. It is done again
// if θ leaves its bracket.
#pragma once
#include "common/sampling.h"
#include "cpu/survey.h"

namespace fri {

// θ moves by about 1/√m in a step.
inline Bracket bracket_around(double theta, i64 m) {
  if (!(theta > 0 && theta < 0x1p1000)) return {theta, theta};
  const double width = 1.005 + 4 / sqrt(m);
  return {theta / width, theta * width};
}

// Whether the last step's θ was within a few percent of ‖v‖₁/m. Then θ follows the norm, which may
// jump, and magnitudes crowd around it. It is quicker to learn the norm before setting any aside.
inline bool follows_norm(const Engine& engine, const Call& call) {
  const double* last = engine.state.registers + call.slot;
  return last[kThresholdRegister] * call.plan.m > 0.95 * last[kNormRegister] &&
         last[kNormRegister] > 0;
}

inline Bracket first_bracket(const Engine& engine, const Call& call) {
  const double last = engine.state.registers[call.slot + kThresholdRegister];
  if (is_unthresholded(call.plan.method) || !(last > 0 && last < 0x1p1000)) return kNoBracket;
  return follows_norm(engine, call) ? kNoBracket : bracket_around(last, call.plan.m);
}

// Whether a call changes the registers that `first_bracket` reads.
inline bool writes_hints(const Call& call, const Call& compression) {
  return call.writes(compression.slot + kThresholdRegister) ||
         call.writes(compression.slot + kNormRegister);
}

struct Split {
  i64 n_large;
  double small_sum;
};

// Divides the magnitudes at a θ that the survey has covered. Those equal to it are large.
inline Split split_at(const Engine& engine, Span v, double theta) {
  Split total{};
  Accumulators small_sums;
  for (i64 piece = 0; piece < pieces_of(v.n, kPiece); ++piece) {
    const Survey& part = engine.surveys[piece];
    const double* inside = engine.scratch[part.worker].candidates.data() + part.first;
    Accumulators own;
    for (i64 group = 0; group < part.n_inside; group += kAccumulators) FRI_UNROLL
      for (int j = 0; j < kAccumulators / kLanes; ++j) {
        const i64 i = group + j * kLanes;
        if (!j) prefetch_ahead(inside + i, kAccumulators);
        const Mask is_used = less(lane_numbers(), in_all(u64(part.n_inside - i)));
        const Doubles sizes = where(is_used, load<Doubles>(inside + i));
        const Mask is_small = less(sizes, in_all(theta));
        own.lanes[j] += where(is_small, sizes);
        total.n_large += kLanes - count_bits(bits_of(is_small));
      }
    FRI_UNROLL for (int j = 0; j < kAccumulators / kLanes; ++j)
      small_sums.lanes[j] += own.lanes[j];
    total.n_large += part.n_above, total.small_sum += part.sum_below;
  }
  total.small_sum += small_sums.total();
  return total;
}

// v has over m nonzeros, and `all` is its survey. Also gives τ.
inline double find_threshold(Engine& engine, const Call& call, Span v, Survey all, i64& n_large) {
  const i64 m = call.plan.m;
  double theta = all.norm / m;
  double depth = follows_norm(engine, call) ? bracket_around(1, m).low : 0.9;
  if (all.smallest_above <= theta && all.n_above < m) {
    // The formula gives an upper bound from any point that has fewer than m magnitudes above it.
    const double small_sum =
        all.n_inside ? split_at(engine, v, kInfinity).small_sum : all.sum_below;
    theta = min(theta, small_sum / (m - all.n_above));
  }
  for (n_large = -1;;) {
    if (theta <= all.largest_below || theta >= all.smallest_above)
      all = survey(engine, v, {theta * depth, theta}, true), depth = min(0.9, depth * depth);
    const Split split = split_at(engine, v, theta);
    const bool has_grown = split.n_large > n_large;
    n_large = split.n_large;
    if (!has_grown || n_large >= m) return theta;
    const double next = split.small_sum / (m - n_large);
    if (next >= theta) return theta;
    theta = next;
  }
}

// The nonzeros, those above the plan's θ, and the sum of the others. If `extra` is set, the call
// before was a tally of the same vector, whose survey may serve again.
inline void tally(Engine& engine, const Call& call) {
  const Span v = call.in.used();
  const double theta = call.plan.threshold;
  Survey all = call.plan.extra ? total_survey(engine, v) : Survey{};
  if (!call.plan.extra ||
      (theta < kInfinity && (theta < all.largest_below || theta >= all.smallest_above)))
    all = survey(engine, v, bracket_around(min(theta, kLargestDouble), call.plan.m));
  const Split split = theta < kInfinity ? split_at(engine, v, __builtin_nextafter(theta, kInfinity))
                                        : Split{0, all.norm};
  const double answer[3] = {double(all.nnz), double(split.n_large), split.small_sum};
  memcpy(call.result, answer, sizeof answer);
}

// The m-th largest magnitude, by selecting among the candidates a byte at a time.
inline double mth_largest(Engine& engine, Span v, Survey all, i64 m, i64& ties_kept) {
  if (all.n_above >= m || all.n_above + all.n_inside < m)
    all = survey(engine, v, {0, kLargestDouble});
  i64 rank = m - all.n_above;
  u64 found = 0;
  for (int shift = 56; shift >= 0; shift -= 8) {
    i64 counts[256] = {};
    for (int worker = 0; worker < engine.n_workers; ++worker) {
      Scratch& scratch = engine.scratch[worker];
      i64 n_left = 0;
      for (i64 i = 0; i < scratch.n_candidates; ++i) {
        const u64 bits = load<u64>(&scratch.candidates[i]);
        const bool matches = !((bits ^ found) >> shift >> 8);
        scratch.candidates[n_left] = scratch.candidates[i];
        n_left += matches, counts[bits >> shift & 255] += matches;
      }
      scratch.n_candidates = n_left;
    }
    u64 byte = 255;
    for (; counts[byte] < rank; --byte) rank -= counts[byte];
    found |= byte << shift;
  }
  ties_kept = rank;
  return load<double>(&found);
}

}  // namespace fri

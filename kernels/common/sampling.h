// The sampling rule of Algorithm 1, entry by entry. The twin of fri_gpu/_backends/compression.py.
#pragma once
#include "common/random.h"
#include "common/value.h"

namespace fri {

enum Method : int {
  kSystematic, kPivotal, kStratified, kIndependent, kMultinomial, kRounding, kTruncate
};

FRI_FN bool is_unthresholded(int method) { return method == kMultinomial || method == kRounding; }

// Chances are integers in units of 2^-bits, so their prefix sums are exact in any order.
FRI_FN int mass_bits(u64 m) { return m < 1024 ? 52 : 61 - highest_bit(m); }

// Pivotal masses end just short of a whole number, so that rounding never decides the last duel.
constexpr double kJustShort = 1 - 0x1p-40;

struct Sampler {
  double threshold;  // θ > 0
  double scale;      // multiplies the result
  int bits;
  double boost, per_threshold;  // two factors, since 2^bits/θ overflows for a tiny θ

  Sampler() = default;
  FRI_FN Sampler(double theta, double factor, u64 m, int method)
      : threshold(theta),
        scale(factor),
        bits(mass_bits(m)),
        boost(theta < 0x1p-900 ? 0x1p200 : 1),
        per_threshold(double(1ull << bits) * (method == kPivotal ? kJustShort : 1) /
                      (theta * boost)) {}

  FRI_FN u64 unit() const { return 1ull << bits; }
  // The expected hits of an entry that is not kept exactly.
  FRI_FN u64 mass(double size) const { return u64(i64(rint(size * boost * per_threshold))); }
  // A uniform point in the unit interval.
  FRI_FN u64 point(const Stream& stream, u64 position) const {
    return stream.bits(position).first >> (64 - bits);
  }
  // How many points lie below an edge of the prefix sum, given the point of the edge's stratum.
  // An entry's hits are the difference of this at its two edges.
  FRI_FN u64 points_below(u64 edge, u64 point) const { return (edge + unit() - 1 - point) >> bits; }
  FRI_FN u64 coin_hits(const Stream& stream, Key key, u64 mass) const {
    return (mass + point(stream, hash_key(key))) >> bits;
  }
  // Pivotal: whether a stratum's survivor is selected, and not the entry on its far border.
  FRI_FN bool survivor_wins(u64 random, u64 border_mass, u64 overhang) const {
    return unit_interval(random) * double(unit() - overhang) < double(unit() - border_mass);
  }

  FRI_FN Value kept(Value value) const { return Value(Sum(value) * scale); }
  FRI_FN Value sampled(Value value, double size, u64 hits) const {
#if FRI_COMPLEX
    return Value(Sum(value) / size * (double(hits) * threshold * scale));
#else
    return Value(copysign(double(hits) * threshold * scale, double(value)));
#endif
  }
};

}  // namespace fri

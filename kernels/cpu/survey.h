// One look at a vector's magnitudes, which sets aside those that may lie near θ.
#pragma once
#include "cpu/sums.h"

namespace fri {

// Magnitudes above `low`, up to `high`, are inside.
struct Bracket {
  double low, high;
};
constexpr Bracket kNoBracket{kLargestDouble, kLargestDouble};

// Sums the small magnitudes: those below the bracket, but not zero. Most are small.
class SmallMagnitudes {
 public:
  static constexpr int kApart = kAccumulators / kLanes, kVectors = 4 * kApart;
  static constexpr int kGroup = kVectors * kLanes;

  FRI_FN explicit SmallMagnitudes(double low) : low_(in_all(low)) {}

  // Adds a group only if all of it is small, which takes half the work. A NaN may pass for small.
  FRI_FN bool add_whole(const Value* values) {
    Doubles sizes[kVectors];
    FRI_UNROLL for (int j = 0; j < kVectors; ++j) sizes[j] = load_moduli(values + j * kLanes);
    Doubles least = sizes[0], most = sizes[0];
    FRI_UNROLL for (int j = 1; j < kVectors; ++j)
      least = lesser(least, sizes[j]), most = greater(most, sizes[j]);
    if (bits_of(less(least, tiny_)) | bits_of(less(low_, most))) return false;
    return add(sizes, most), true;
  }

  // Lists the other magnitudes of a group, and gives their number.
  FRI_FN i64 add_part(const Value* values, double* others) {
    constexpr int kBehind = 2;  // a list waits for its bits, and more would not fit in registers
    Doubles sizes[kVectors], small[kVectors];
    u32 is_other[kVectors];
    i64 n = 0;
    FRI_UNROLL for (int j = 0; j < kVectors + kBehind; ++j) {
      if (j < kVectors) {
        sizes[j] = load_moduli(values + j * kLanes);
        const Mask is_small = is_within(sizes[j], tiny_, low_);
        small[j] = where(is_small, sizes[j]), is_other[j] = bits_of(is_small) ^ kEveryLane;
        largest = greater(largest, small[j]);
        // The tree of `add`, built as its leaves arrive.
        if (j / kApart % 2) small[j] = in_register(small[j - kApart] + small[j]);
        if (j / kApart == 3) sums.lanes[j % kApart] += small[j - 2 * kApart] + small[j];
      }
      if (const int i = j - kBehind; i >= 0)
        store(others + n, compact(sizes[i], is_other[i])), n += count_bits(is_other[i]);
    }
    return n;
  }

  Accumulators sums;
  Doubles largest{};

 private:
  FRI_FN void add(const Doubles* sizes, Doubles most) {
    FRI_UNROLL for (int j = 0; j < kApart; ++j) sums.lanes[j] +=
        (sizes[j] + sizes[kApart + j]) + (sizes[2 * kApart + j] + sizes[3 * kApart + j]);
    largest = greater(largest, most);
  }

  const Doubles low_, tiny_ = in_all(kSmallestNormal);
};

// Also appends the magnitudes inside the bracket to the worker's candidates.
inline Survey survey_piece(Span piece, Bracket bracket, Engine& engine, int worker) {
  constexpr int kGroup = SmallMagnitudes::kGroup;
  Scratch& scratch = engine.scratch[worker];
  const i64 first = scratch.n_candidates;
  double* others = scratch.candidates.reserve(first + piece.n + kGroup) + first;

  SmallMagnitudes small(bracket.low);
  i64 done = 0, n_others = 0;
  for (; done + kGroup <= piece.n && small.add_whole(piece.values + done); done += kGroup)
    prefetch_ahead(piece.values + done, kGroup);
  for_groups<kGroup>(piece.from(done), [&](const Key*, const Value* values) FRI_INLINE {
    prefetch_ahead(values, kGroup);
    n_others += small.add_part(values, others + n_others);
  });

  Accumulators rest;
  Doubles smallest_above = in_all(kInfinity);
  i64 nnz = pieces_of(piece.n, kGroup) * kGroup - n_others, n_above = 0, n_inside = 0;
  store(others + n_others, Accumulators());
  for (i64 i = 0; i < n_others; i += kAccumulators) FRI_UNROLL
    for (int j = 0; j < kAccumulators / kLanes; ++j) {
      const Doubles sizes = load<Doubles>(others + i + j * kLanes);
      const Mask is_zero = less(sizes, in_all(kSmallestNormal));
      const Mask is_above = less(in_all(bracket.high), sizes);
      const u32 nonzero = bits_of(is_zero) ^ kEveryLane, inside = nonzero & ~bits_of(is_above);
      rest.lanes[j] += unless(is_zero, sizes);
      smallest_above = select(is_above, lesser(smallest_above, sizes), smallest_above);
      store(others + n_inside, compact(sizes, inside));
      nnz += count_bits(nonzero), n_above += count_bits(bits_of(is_above));
      n_inside += count_bits(inside);
    }

  Doubles largest_below = small.largest;
  FRI_UNROLL for (int lanes = kLanes; lanes > 1; lanes /= 2) {
    const Twin lows = zip(largest_below, largest_below);
    const Twin highs = zip(smallest_above, smallest_above);
    largest_below = greater(lows.first, lows.second);
    smallest_above = lesser(highs.first, highs.second);
  }
  scratch.n_candidates += n_inside;
  const double sum_below = small.sums.total();
  return {sum_below + rest.total(), sum_below, load<double>(&largest_below),
          load<double>(&smallest_above), nnz, n_above, worker, first, n_inside};
}

inline void forget_candidates(Engine& engine) {
  for (int worker = 0; worker < engine.n_workers; ++worker) engine.scratch[worker].n_candidates = 0;
}

// The sum of the engine's surveys of v's pieces.
inline Survey total_survey(const Engine& engine, Span v) {
  Survey total{};
  total.smallest_above = kInfinity;
  for (i64 piece = 0; piece < pieces_of(v.n, kPiece); ++piece) {
    const Survey& part = engine.surveys[piece];
    total.norm += part.norm, total.sum_below += part.sum_below;
    total.largest_below = max(total.largest_below, part.largest_below);
    total.smallest_above = min(total.smallest_above, part.smallest_above);
    total.nnz += part.nnz, total.n_above += part.n_above, total.n_inside += part.n_inside;
  }
  return total;
}

// If the engine's surveys are of the same vector, it reads only the pieces that the new bracket
// divides differently.
inline Survey survey(Engine& engine, Span v, Bracket bracket, bool is_surveyed = false) {
  Survey* surveys = engine.surveys.reserve(pieces_of(v.n, kPiece));
  forget_candidates(engine);
  for_pieces(engine, v.n, [&](i64 piece, int worker) {
    Survey& own = surveys[piece];
    const bool still_holds = is_surveyed && !own.n_inside && own.largest_below <= bracket.low &&
                             own.smallest_above > bracket.high;
    if (!still_holds) own = survey_piece(piece_of(v, piece, kPiece), bracket, engine, worker);
  });
  return total_survey(engine, v);
}

}  // namespace fri

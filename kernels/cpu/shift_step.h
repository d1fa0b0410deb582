// A whole step x ← Φ(Ax) for order "shift", in two passes, when nothing else will read v = Ax.
//
// Such a step does little work for each byte. So x is read once, and v stays in pairs: a row for
// every two values. Each chunk of columns has a fixed place in v's arrays, which zeros fill up
// where columns share their rows. Threads then need nothing from each other, and θ is found as for
// any other vector.
#pragma once
#include "cpu/compress.h"

namespace fri {

#if FRI_PAIRS_IN_LANES

class ShiftStep {
 public:
  // The calls are: any on x alone, the product, any on v alone, its compression, and its discard.
  ShiftStep(Engine& engine, const Call* calls, const Call* end) : engine_(engine), calls_(calls) {
    const auto is = [&](const Call* call, Kind kind) { return call < end && call->kind == kind; };
    multiply_ = skip_passengers(calls, end);
    if (!is(multiply_, kMultiplyShift) || multiply_->n_sources || !fits_tags(engine)) return;
    const Buffer &x = multiply_->in, &v = multiply_->out;
    compress_ = skip_passengers(multiply_ + 1, end);
    if (!is(compress_, kCompress) || !is(compress_ + 1, kDiscard)) return;
    for (const Call* call = calls; call <= compress_ + 1; ++call)
      if (call->in.count != (call <= multiply_ ? x : v).count || depends_on_earlier(call)) return;
    if (compress_->out.count != x.count || compress_->plan.method != kSystematic) return;
    if (2 * *x.count > v.capacity) return;
    n_calls_ = compress_ + 2 - calls, n_columns_ = *x.count, v_ = v.room().part(0, 2 * n_columns_);
  }

  // Zero if the calls are not such a step.
  i64 n_calls() const { return n_calls_; }

  void perform() {
    engine_.longest = max(engine_.longest, v_.n);
    multiply();
    if (engine_.state.faults) return;
    compress(engine_, *compress_, v_, [&](const Plan& plan) {
      sample(engine_, *compress_, v_, plan, compress_->max_entries,
             [&](Sampling& sampling, i64 task, Scratch& scratch) {
               sample_task(sampling, task, scratch);
             });
    });
  }

 private:
  static constexpr i64 kColumns = kPiece / 2, kChunksPerSum = kSampledPiece / kPiece;
  static constexpr i64 kMostRanges = 256;

  // Past the calls that can work on a chunk while it is in cache.
  static const Call* skip_passengers(const Call* call, const Call* end) {
    while (call < end && (call->kind == kTransform
                              ? call->in.count == call->out.count
                              : call->kind == kMeasureRanges && call->n_keys <= kMostRanges))
      ++call;
    return call;
  }

  // Registers are written only at the end of a pass.
  bool depends_on_earlier(const Call* call) const {
    if (call->kind == kTransform) return call->mapping().reads_registers(call->functor);
    for (const Call* earlier = calls_; earlier < call; ++earlier) {
      if (call->kind == kCompress && writes_hints(*earlier, *call)) return true;
      // Sums of x are taken before the chunk's copy is transformed.
      if (call < multiply_ && earlier->kind == kTransform) return true;
    }
    return false;
  }

  Pairs place_of(i64 chunk) const {
    const i64 begin = chunk * kColumns, n = min(kColumns, n_columns_ - begin);
    return {v_.keys + begin + chunk * kLanes, v_.values + 2 * begin, v_.values + 2 * begin + n, n};
  }

  void multiply() {
    const i64 n_chunks = pieces_of(v_.n, kPiece), n_groups = pieces_of(n_chunks, kChunksPerSum);
    i64 n_sums = 0;
    for (const Call* call = calls_; call < compress_; ++call) n_sums += call->n_outputs;
    Sum* sums = engine_.partial_sums[0].reserve(n_groups * n_sums);
    const Halves x = halves_of(engine_, multiply_->in.used());
    const Bracket bracket = first_bracket(engine_, *compress_);
    forget_candidates(engine_);
    Survey* surveys = engine_.surveys.reserve(n_chunks);

    share_stretches(engine_.team_for(v_.n), n_groups, 1, [&](i64 begin, i64 end, int worker) {
      Scratch& scratch = engine_.scratch[worker];
      Sum* own = scratch.sums.reserve(n_sums);
      for (i64 chunk = begin * kChunksPerSum; chunk < min(n_chunks, end * kChunksPerSum); ++chunk) {
        if (chunk % kChunksPerSum == 0) memset(static_cast<void*>(own), 0, n_sums * sizeof(Sum));
        multiply_chunk(x, chunk, own, scratch);
        surveys[chunk] = survey_piece(piece_of(v_, chunk, kPiece), bracket, engine_, worker);
        if ((chunk + 1) % kChunksPerSum == 0 || chunk + 1 == n_chunks)
          memcpy(sums + chunk / kChunksPerSum * n_sums, own, n_sums * sizeof(Sum));
      }
    });

    for (const Call* call = calls_; call < compress_; ++call)
      for (i64 range = 0; range < call->n_outputs; ++range, ++sums) {
        Sum& total = engine_.state.registers[call->slot + range] = 0;
        for (i64 group = 0; group < n_groups; ++group) total += sums[group * n_sums];
      }
  }

  static Sum sum_of(const Pairs pairs) {
    if (pairs.second == pairs.first + pairs.n) return sum_values(pairs.first, 2 * pairs.n);
    return sum_values(pairs.first, pairs.n) + sum_values(pairs.second, pairs.n);
  }

  void multiply_chunk(const Halves& all, i64 chunk, Sum* sums, Scratch& scratch) const {
    const Pairs place = place_of(chunk);
    const Halves x =
        between_ranks(all, chunk * kColumns, chunk * kColumns + place.n, scratch.last_split);
    const Context context = engine_.context();
    const auto add = [&](i64 range, Sum sum) { sums[range] += sum; };
    // Most chunks lie within one range of a probe, and then all such probes share one sum.
    bool has_total = false;
    Sum total = 0;
    const auto measure = [&](const Call* probe, Span a, Span b, Key offset_of_b, auto sum_all)
                             FRI_INLINE {
      const Span &first = a.n ? a : b, &last = b.n ? b : a;
      const i64 range = first.n ? range_of(*probe, first.keys[0]) : -1;
      if (first.n && range != range_of(*probe, last.keys[last.n - 1] + offset_of_b)) {
        sum_ranges(*probe, a, 0, add), sum_ranges(*probe, b, offset_of_b, add);
      } else if (range >= 0) {
        if (!has_total) total = sum_all(), has_total = true;
        add(range, total);
      }
      sums += probe->n_outputs;
    };

    const bool fits = place.n == kColumns && x.n() <= kColumns;
    Pairs pairs = multiply_pairs(
        *static_cast<const Shift*>(multiply_->loops), engine_.product_of(*multiply_), x,
        fits ? place : reserve_pairs(scratch.paired, x.n()), kColumns / 16, scratch,
        [&](Span columns) FRI_INLINE {
          for (const Call* call = calls_; call < multiply_; ++call)
            if (call->kind == kTransform)
              call->mapping().apply(call->functor, context, columns);
            else
              measure(call, x.low, x.high, 0,
                      [&] { return sum_values(columns.values, columns.n); });
        });
    pairs.n = min(pairs.n, place.n);  // a column too many only repeats the last rows, with zeros

    has_total = false;
    const Span even{pairs.rows, pairs.first, pairs.n};
    for (const Call* call = multiply_ + 1; call < compress_; ++call)
      if (call->kind == kTransform) {
        call->mapping().apply_to_pairs(call->functor, context, even, pairs.second);
        has_total = false;
      } else {
        measure(call, even, {pairs.rows, pairs.second, pairs.n}, 1, [&] { return sum_of(pairs); });
      }
    if (!fits) copy(pairs, place);
    for (i64 i = pairs.n; i < place.n; ++i) place.first[i] = place.second[i] = 0;
  }

  void sample_task(Sampling& sampling, i64 task, Scratch& scratch) const {
    const Span piece = piece_of(v_, task, sampling.piece_length);
    const i64 first = task * sampling.piece_length / kPiece,
              end = first + pieces_of(piece.n, kPiece);
    if (sampling.suits_pairs())
      return sampling.sample_in_place(task, piece, [&](Systematic& state) {
        for (i64 chunk = first; chunk < end; ++chunk) state.select(place_of(chunk));
      });
    const Span entries = scratch.listed.reserve(piece.n);
    for (i64 chunk = first; chunk < end; ++chunk)
      unpair(place_of(chunk), piece_of(entries, chunk - first, 2 * kColumns));
    sampling.sample_piece(task, entries, scratch);
  }

  Engine& engine_;
  const Call *calls_, *multiply_ = nullptr, *compress_ = nullptr;
  i64 n_calls_ = 0, n_columns_ = 0;
  Span v_{};  // only its values are in the usual form
};

#endif

}  // namespace fri

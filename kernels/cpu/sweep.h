// Consecutive calls that each read or rescale one vector, done together piece by piece.
//
// The pass that writes the vector reports what it has finished, so most pieces are visited while
// they are still in cache. Pieces are fixed, so the bits are those of the calls made one by one.
#pragma once
#include "cpu/threshold.h"

namespace fri {

class Sweep {
 public:
  // Takes as many of the calls as can go together. A compression's survey can be the last of them.
  Sweep(Engine& engine, const Buffer& v, const Call* calls, const Call* end)
      : engine_(engine), v_(v), calls_(calls) {
    const i64 most_pieces = pieces_of(v.capacity, kPiece);
    for (bool measured = false; n_calls_ < kLongestSweep && calls + n_calls_ < end && !surveys_;) {
      const Call& call = calls[n_calls_];
      if (call.in.count != v.count) break;
      if (call.kind == kMeasureNorm || call.kind == kMeasureRanges) {
        engine.partial_sums[n_calls_].reserve(most_pieces + call.n_keys);
        measured = true;
      } else if (call.kind == kCompress && !writes_hints_of(call)) {
        surveys_ = true, bracket_ = first_bracket(engine, call);
        engine.surveys.reserve(most_pieces);
      } else if (call.kind != kTransform || call.out.count != v.count ||
                 (measured && call.mapping().reads_registers(call.functor))) {
        break;
      }
      ++n_calls_;
    }
    forget_candidates(engine);
    engine.marks.reserve(most_pieces);
  }

  i64 n_calls() const { return n_calls_; }
  bool surveys() const { return surveys_; }

  // Entries from begin to end, within one piece, are final. `in_order` says that all before them
  // are too. Such reports must tile the vector, or not come at all.
  void written(i64 begin, i64 end, bool in_order, int worker) {
    const i64 piece = begin / kPiece;
    const bool starts = begin % kPiece == 0, completes = end % kPiece == 0 && (starts || in_order);
    if (completes) visit(piece_of(v_.room(), piece, kPiece), piece, worker);
    if (starts || completes) engine_.marks[piece] = completes;
    if (!begin) reported_ = true;
  }

  // Visits the pieces that are left, and writes the registers.
  void finish() {
    const Span v = v_.used();
    engine_.longest = max(engine_.longest, v.n);
    if (!n_calls_) return;
    for_pieces(engine_, v.n, [&](i64 piece, int worker) {
      if (!reported_ || !engine_.marks[piece]) visit(piece_of(v, piece, kPiece), piece, worker);
    });
    for (int i = 0; i < n_calls_; ++i) {
      double* registers = engine_.state.registers + calls_[i].slot;
      const Sum* partials = engine_.partial_sums[i].data();
      if (calls_[i].kind == kMeasureRanges) finish_ranges(calls_[i], v, partials, registers);
      if (calls_[i].kind != kMeasureNorm) continue;
      *registers = 0;
      for (i64 piece = 0; piece < pieces_of(v.n, kPiece); ++piece)
        *registers += real_part(partials[piece]);
    }
  }

 private:
  bool writes_hints_of(const Call& compression) const {
    for (const Call* call = calls_; call < calls_ + n_calls_; ++call)
      if (writes_hints(*call, compression)) return true;
    return false;
  }

  __attribute__((noinline)) void visit(Span entries, i64 piece, int worker) const {
    for (int i = 0; i < n_calls_; ++i) {
      const Call& call = calls_[i];
      if (call.kind == kTransform) call.mapping().apply(call.functor, engine_.context(), entries);
      if (call.kind == kMeasureNorm)
        engine_.partial_sums[i][piece] = survey_piece(entries, kNoBracket, engine_, worker).norm;
      if (call.kind == kMeasureRanges)  // both advance with the key, so their sum numbers overlaps
        sum_ranges(call, entries, Key(0), [&](i64 range, Sum sum) {
          engine_.partial_sums[i][piece + range] = sum;
        });
      if (call.kind == kCompress)
        engine_.surveys[piece] = survey_piece(entries, bracket_, engine_, worker);
    }
  }

  static void finish_ranges(const Call& call, Span v, const Sum* partials, double* registers) {
    const auto find = [&](i64 from, Key edge) {
      return gallop(from, v.n, 1, [&](i64 i) { return v.keys[i] < edge; });
    };
    for (i64 range = 0, begin = 0, end; range < call.n_keys; ++range, begin = end) {
      if (!range) begin = find(0, call.keys[0]);
      end = range + 1 < call.n_keys ? find(begin, call.keys[range + 1]) : v.n;
      Sum sum = 0;
      for (i64 piece = begin / kPiece; begin < end && piece * kPiece < end; ++piece)
        sum += partials[piece + range];
      store_sum(registers + kParts * range, sum);
    }
  }

  Engine& engine_;
  const Buffer v_;
  const Call* calls_;
  int n_calls_ = 0;
  bool surveys_ = false, reported_ = false;
  Bracket bracket_ = kNoBracket;
};

}  // namespace fri

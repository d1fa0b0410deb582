// Sums whose bits depend on neither the instruction set nor the number of threads.
//
// A vector is cut into pieces of a fixed length. Within a piece, entry i goes to accumulator i mod
// kAccumulators. Accumulators and pieces are then added in order.
#pragma once
#include "cpu/engine.h"
#include "cpu/lanes.h"

namespace fri {

constexpr i64 kPiece = 1024;
constexpr int kAccumulators = 8;

struct Accumulators {
  Doubles lanes[kAccumulators / kLanes] = {};

  // In a tree, until one is left for each part of a value.
  template <int parts = 1> FRI_FN double total(int part = 0) const {
    double each[kAccumulators];
    FRI_UNROLL for (int j = 0; j < kAccumulators / kLanes; ++j)
      store(each + j * kLanes, lanes[j] + 0.0);  // a plain copy would keep the lanes in memory
    FRI_UNROLL for (int half = kAccumulators / 2; half >= parts; half /= 2)
      FRI_UNROLL for (int i = 0; i < half; ++i) each[i] += each[half + i];
    return each[part];
  }
};

__attribute__((noinline)) inline Sum sum_values(const Value* values, i64 n) {
  constexpr int kVectors = kAccumulators / kLanes, kSets = 4, kGroup = kAccumulators / kParts;
  const auto add = [&](Accumulators& set, i64 i) FRI_INLINE {
    const Real* reals = reinterpret_cast<const Real*>(values + i);
    FRI_UNROLL for (int j = 0; j < kVectors; ++j) set.lanes[j] += load_reals(reals + j * kLanes);
  };
  Sum rest = 0;
  for (i64 i = n - n % kGroup; i < n; ++i) rest += Sum(values[i]);
  if (n < kGroup) return rest;
  Accumulators sets[kSets];  // since each addition waits for the last
  i64 i = 0;
  for (; i + kSets * kGroup <= n; i += kSets * kGroup)
    FRI_UNROLL for (int set = 0; set < kSets; ++set) add(sets[set], i + set * kGroup);
  for (; i + kGroup <= n; i += kGroup) add(sets[0], i);
  FRI_UNROLL for (int j = 0; j < kVectors; ++j) sets[0].lanes[j] =
      (sets[0].lanes[j] + sets[1].lanes[j]) + (sets[2].lanes[j] + sets[3].lanes[j]);
  double parts[kParts];
  for (int part = 0; part < kParts; ++part) parts[part] = sets[0].total<kParts>(part);
  return load_sum(parts) + rest;
}

// −1 for a key below the probe's first range.
FRI_FN i64 range_of(const Call& probe, Key key) {
  return bisect(0, probe.n_keys, [&](i64 i) { return probe.keys[i] <= key; }) - 1;
}

// Calls found(range, sum) for the probe's ranges that meet the keys, with `offset` added to each.
template <class Found> FRI_FN void sum_ranges(const Call& probe, Span v, Key offset, Found found) {
  if (!v.n) return;
  const auto key = [&](i64 i) { return v.keys[i] + offset; };
  const Key* edges = probe.keys;
  i64 range = max(0, range_of(probe, key(0)));
  if (range == probe.n_keys) return;
  const auto find = [&](i64 from, Key edge) {
    return key(v.n - 1) < edge ? v.n : gallop(from, v.n, 1, [&](i64 i) { return key(i) < edge; });
  };
  for (i64 begin = find(0, edges[range]), end; begin < v.n; begin = end, ++range) {
    end = range + 1 < probe.n_keys ? find(begin, edges[range + 1]) : v.n;
    found(range, sum_values(v.values + begin, end - begin));
  }
}

// Calls body(piece, worker) for the pieces of n entries. A thread takes several at a time.
template <class Body> FRI_FN void for_pieces(Engine& engine, i64 n, const Body& body) {
  share_stretches(engine.team_for(n), pieces_of(n, kPiece), 8, [&](i64 begin, i64 end, int worker) {
    for (i64 piece = begin; piece < end; ++piece) body(piece, worker);
  });
}

}  // namespace fri

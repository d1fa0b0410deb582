// What Python hands over. The twin of fri_gpu/_backends/cpu/calls.py.
#pragma once
#include "cpu/operands.h"

namespace fri {

struct Buffer {
  Key* keys;
  Value* values;
  i64* count;
  i64 capacity;

  FRI_FN Span used() const { return {keys, values, *count}; }
  FRI_FN Span room() const { return {keys, values, capacity}; }
};

struct Source {
  Buffer buffer;
  double coefficient[2];
};

// As in fri_gpu/_backends/compression.py.
struct Plan {
  i64 method, m;
  double threshold, scale;
  u64 offset, total;
  i64 extra;
};

enum Kind : i64 {
  kMultiplyAnyOrder,
  kMultiplyTerms,
  kMultiplyShift,
  kAdd,
  kCombine,
  kTransform,
  kExtract,
  kMeasureNorm,
  kMeasureRanges,
  kMeasureSparse,
  kCompress,
  kAccumulate,
  kFinishStep,
  kTally,
  kMass,
  kSample,
  kDiscard,
  kRowsBelow
};

// One call on an engine. Each kind uses a few of the fields.
struct Call {
  Kind kind;
  Buffer in, out;
  i64 slot, stream;

  const void* functor;
  const void* loops;  // those of the functor's unit: AnyOrder, Terms, Shift or Mapping
  double factor[2];
  i64 max_entries;
  const Source* sources;
  i64 n_sources;

  // A probe's keys in increasing order. A sparse probe has a weight and an output for each.
  const Key* keys;
  const Sum* weights;
  const i64* outputs;
  i64 n_keys, n_outputs;

  Plan plan;
  i64 normalize;
  void* result;

  const Mapping& mapping() const { return *static_cast<const Mapping*>(loops); }
  bool writes(i64 other_slot) const { return slot <= other_slot && other_slot < slot + n_outputs; }
};

// The part of an engine that Python reads and writes.
struct State {
  double* registers;
  i64 n_registers;
  double* history;
  i64 n_rows;
  u64 seed, step;
  const Key* last_key;
  u32 faults;
};

enum CompressRegister { kNormRegister, kNnzRegister, kKeptRegister, kThresholdRegister };

}  // namespace fri

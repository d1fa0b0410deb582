// One replica's work arrays. Nothing in them outlives a step, so a checkpoint can leave them out.
#pragma once
#include "cpu/calls.h"
#include "cpu/team.h"

namespace fri {

using Tag = u64;

// How far a thread has read a sorted run.
struct Cursor {
  Key key;  // the next one, of a stored run
  i64 next, last;
  i64 reach;  // a guess at how far the next search goes
};

// What one thread works in. It is meant to stay in that core's cache.
struct alignas(64) Scratch {
  Entries listed, combined, paired;
  Array<Tag> tags, spare_tags;
  Array<Sum> sums;
  Array<i64> tag_runs, run_counts;
  Array<Cursor> cursors;
  Array<double> candidates;
  i64 n_candidates = 0;
  i64 next_range = 0;  // the one that the cursors stand before
  i64 last_split[2] = {};
};

// Strictly increasing keys, whose values count `coefficient` times.
struct Run {
  Span entries;
  Value coefficient;
};

// The sorted runs that one batch of columns gave, end to end.
struct Batch {
  Entries entries;
  Array<i64> ends;
  i64 n_runs;
};
constexpr int kBatches = 64;

// The magnitudes of a piece, divided at the two ends of a bracket.
struct Survey {
  double norm, sum_below;
  double largest_below, smallest_above;
  i64 nnz, n_above;
  i64 worker, first, n_inside;  // those inside are among that worker's candidates
};

constexpr int kLongestSweep = 12;

struct Engine {
  State& state;
  const int n_workers;
  Scratch* const scratch = new Scratch[n_workers];
  Team* team = nullptr;  // none if this engine is to use only the calling thread
  i64 longest = 0;       // of the vectors in the last step

  Batch batches[kBatches];
  Entries nonzero_columns, product, splitters;
  Array<Run> runs;
  Array<i64> bounds;
  Array<Survey> surveys;
  Array<Sum> partial_sums[kLongestSweep];
  Array<unsigned char> marks;

  Engine(State& shared, int workers) : state(shared), n_workers(workers) {}
  ~Engine() { delete[] scratch; }

  Context context(i64 stream = 0) const {
    return {state.registers, &state.faults, {state.seed, state.step, u32(stream)}};
  }
  Product product_of(const Call& call) const {
    return {call.functor, context(call.stream), Value(load_sum(call.factor)), *state.last_key,
            call.max_entries};
  }
  void fail(Fault fault) const { set_flags(&state.faults, fault); }
  // Waking threads costs more than a pass over a few thousand entries.
  Team* team_for(i64 entries) const { return entries < 1 << 14 ? nullptr : team; }

  // A vector that does not fit is left empty.
  void set_count(const Buffer& out, i64 n) const {
    if (n > out.capacity) fail(kCapacity);
    *out.count = n > out.capacity ? 0 : n;
  }
};

}  // namespace fri

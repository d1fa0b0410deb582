// out = factor·Ax + Σ cᵢsᵢ. Every product becomes sorted runs, which runs.h then sums.
#pragma once
#include "cpu/runs.h"
#include "cpu/shift.h"

namespace fri {

constexpr i64 kLongestList = 1 << 15;

inline Span without_zeros(Span x, Entries& storage) {
  if (!has_zeros(x)) return x;
  const Span kept = storage.reserve(x.n);
  i64 n = 0;
  for (i64 i = 0; i < x.n; ++i) {
    kept.keys[n] = x.keys[i], kept.values[n] = x.values[i];
    n += x.values[i] != Value(0);
  }
  return kept.part(0, n);
}

// Sorts what `list(part, scratch)` gives into runs, and gives their number. It returns some entries
// and shortens `part`. The batches depend on x alone, since they set the order of the sums.
template <class List>
FRI_FN i64 sort_into_runs(Engine& engine, Team* team, Span x, i64 shortest, const List& list) {
  const i64 length = max(shortest, pieces_of(x.n, kBatches)), n_batches = pieces_of(x.n, length);
  share(team, n_batches, [&](i64 task, int worker) {
    Batch& batch = engine.batches[task];
    Span part = piece_of(x, task, length);
    i64 n = batch.n_runs = 0;
    while (part.n) {
      const Span run = combine_unsorted(list(part, engine.scratch[worker]), engine.scratch[worker]);
      copy(run, batch.entries.reserve(n + run.n).from(n));
      batch.ends.reserve(batch.n_runs + 1)[batch.n_runs] = n += run.n;
      ++batch.n_runs;
    }
  });
  i64 n_runs = 0;
  for (Batch* batch = engine.batches; batch < engine.batches + n_batches; ++batch)
    for (i64 run = 0, begin = 0; run < batch->n_runs; begin = batch->ends[run++], ++n_runs)
      engine.runs.reserve(n_runs + 1)[n_runs] = {
          batch->entries.reserve(batch->ends[run]).from(begin), 1};
  return n_runs;
}

inline i64 list_any_order(Engine& engine, const AnyOrder& loops, const Product& product, Span x) {
  Team* team = engine.team_for(x.n * min(product.max_entries, 256));
  return sort_into_runs(engine, team, x, 64, [&](Span& part, Scratch& scratch) {
    Listed listed = loops.list(product, part, scratch.listed.reserve(kLongestList));
    if (!listed.columns)
      listed = loops.list(product, part, scratch.listed.reserve(listed.next_count));
    part = part.from(max(1, listed.columns));
    return scratch.listed.reserve(listed.entries);
  });
}

inline void combine(Engine& engine, const Call& call) {
  const Span all = call.in.used();
  const i64 n_runs =
      sort_into_runs(engine, engine.team_for(all.n), all, kLongestList, [](Span& part, Scratch&) {
        const Span taken = part.part(0, min(part.n, kLongestList));
        part = part.from(taken.n);
        return taken;
      });
  sum_runs(engine, {engine.runs.data(), n_runs}, call.out, nullptr);
}

// For each term, and each of the call's keys. The counts never fall, even if the rows do.
inline void count_rows_below(Engine& engine, const Call& call) {
  const Terms* loops = static_cast<const Terms*>(call.loops);
  const Runs runs{nullptr, 0, loops, engine.product_of(call), call.in.used()};
  if (!loops->has_all_terms(runs.product, runs.x)) return;
  i64* counts = static_cast<i64*>(call.result);
  i64* own = engine.scratch[0].run_counts.reserve(runs.n_terms());
  for (i64 i = 0; i < call.n_keys; ++i) {
    runs.count_below(call.keys[i], own);
    for (i64 k = 0; k < runs.n_terms(); ++k) counts[k * call.n_keys + i] = own[k];
  }
}

// Also serves `add`, which has no columns.
inline void multiply(Engine& engine, const Call& call, Sweep& sweep) {
  const Product product = engine.product_of(call);
  Runs runs{nullptr, 0};
  Span x = call.kind == kAdd ? Span{} : call.in.used();
  if (call.kind == kMultiplyAnyOrder) {
    runs.n_stored = list_any_order(engine, *static_cast<const AnyOrder*>(call.loops), product, x);
  } else if (call.kind == kMultiplyTerms) {
    x = without_zeros(x, engine.nonzero_columns);
    const Terms* loops = static_cast<const Terms*>(call.loops);
    if (loops->has_all_terms(product, x)) runs = {nullptr, 0, loops, product, x};
  } else if (call.kind == kMultiplyShift) {
    const Shift& loops = *static_cast<const Shift*>(call.loops);
    if (!call.n_sources) return multiply_shift(engine, loops, product, x, call.out, &sweep);
    Span alone = engine.product.reserve(2 * x.n);
    multiply_shift(engine, loops, product, x, {alone.keys, alone.values, &alone.n, alone.n},
                   nullptr);
    engine.runs.reserve(1)[runs.n_stored++] = {alone, 1};
  }
  runs.stored = engine.runs.reserve(runs.n_stored + call.n_sources);
  for (const Source* source = call.sources; source < call.sources + call.n_sources; ++source)
    engine.runs[runs.n_stored++] = {source->buffer.used(), Value(load_sum(source->coefficient))};
  runs.limits = call.keys, runs.n_limits = call.n_keys;
  sum_runs(engine, runs, call.out, &sweep);
}

}  // namespace fri

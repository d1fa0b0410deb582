// The sum of sorted runs: stored ones, and the terms of a product, which are never stored.
//
// The keys are cut into ranges that fit in cache, and each range is listed and combined on its own.
// Equal keys are summed in the order of the runs, so the cuts do not affect the result.
#pragma once
#include "cpu/combine.h"
#include "cpu/output.h"

namespace fri {

// Run k is term k of the product, and the stored runs come after those.
struct Runs {
  const Run* stored;
  i64 n_stored;
  const Terms* terms = nullptr;
  Product product{};
  Span x{};
  const Key* limits = nullptr;  // if given, only keys from the first on, and below any second
  i64 n_limits = 0;

  i64 n_terms() const { return terms ? product.max_entries : 0; }
  i64 count() const { return n_terms() + n_stored; }
  i64 length(i64 run) const { return run < n_terms() ? x.n : stored[run - n_terms()].entries.n; }
  Key key(i64 run, i64 i) const {
    return run < n_terms() ? terms->row(product, int(run), x, i)
                           : stored[run - n_terms()].entries.keys[i];
  }

  i64 below(i64 run, Key limit) const {
    return bisect(0, length(run), [&](i64 i) { return key(run, i) < limit; });
  }
  i64 first(i64 run) const { return n_limits > 0 ? below(run, limits[0]) : 0; }
  i64 last(i64 run) const { return n_limits > 1 ? below(run, limits[1]) : length(run); }

  // Fills `place` from the run's entry `begin` on. Fails if a term breaks its promises.
  bool list(i64 run, i64 begin, Span place) const {
    if (run >= n_terms()) {
      const Run& from = stored[run - n_terms()];
      const Value coefficient = from.coefficient, *values = from.entries.values + begin;
      memcpy(place.keys, from.entries.keys + begin, place.n * sizeof(Key));
      for (i64 i = 0; i < place.n; ++i) place.values[i] = coefficient * values[i];
      return true;
    }
    terms->term(product, int(run), x.part(begin, begin + place.n), place.keys, place.values);
    i64 disorder = begin && key(run, begin - 1) >= place.keys[0];
    for (i64 i = 1; i < place.n; ++i)
      disorder += read_key(place.keys + i - 1) >= read_key(place.keys + i);
    if (disorder) return product.context.fail(kOrder), false;
    for (i64 i = place.n - 1; i >= 0 && place.keys[i] > product.last_key; --i)
      if (place.values[i] != Value(0)) return product.context.fail(kRowRange), false;
    return true;
  }
};

// The keys between ranges of about this many entries: the quantiles of a sample.
inline Span find_splitters(Engine& engine, const Runs& runs, i64 total, i64 per_range) {
  constexpr i64 kSamplesPerRange = 8;
  if (total <= per_range) return {};
  const i64 stride = per_range / kSamplesPerRange;
  Span sample = engine.splitters.reserve(total / stride + runs.count());
  sample.n = 0;
  for (i64 run = 0; run < runs.count(); ++run)
    for (i64 i = runs.first(run) + run * stride / runs.count(), end = runs.last(run); i < end;
         i += stride)
      sample.keys[sample.n] = runs.key(run, i), sample.values[sample.n++] = 1;
  const Span counted = combine_unsorted(sample, engine.scratch[0]);
  Span splitters = sample.part(0, 0);
  for (i64 i = 0, passed = 0; i < counted.n; passed += i64(real_part(counted.values[i++])))
    if (passed >= kSamplesPerRange) splitters.keys[splitters.n++] = counted.keys[i], passed = 0;
  return splitters;
}

// Moves on to the first key that is not below the limit, or without one to the run's end.
FRI_FN void advance(Cursor& cursor, const Runs& runs, i64 run, const Key* limit) {
  if (cursor.next == cursor.last || (limit && cursor.key >= *limit)) return;
  const i64 before = cursor.next;
  cursor.next = !limit ? cursor.last : gallop(before + 1, cursor.last, cursor.reach, [&](i64 i) {
    return runs.key(run, i) < *limit;
  });
  cursor.reach = (cursor.reach + 3 * (cursor.next - before)) / 2 + 1;
  if (cursor.next < cursor.last) cursor.key = runs.key(run, cursor.next);
}

inline void sum_runs(Engine& engine, const Runs& runs, const Buffer& out, Sweep* sweep) {
  i64 total = 0;
  Cursor* starts = engine.scratch[0].cursors.reserve(runs.count());
  for (i64 run = 0; run < runs.count(); ++run) {
    const i64 first = runs.first(run), last = max(first, runs.last(run));
    starts[run] = {first < last ? runs.key(run, first) : Key(0), first, last, 1};
    total += last - first;
  }
  Team* team = engine.team_for(total);
  for (int worker = 1; team && worker < engine.n_workers; ++worker)
    memcpy(engine.scratch[worker].cursors.reserve(runs.count()), starts,
           runs.count() * sizeof(Cursor));
  engine.longest = max(engine.longest, total);
  const Span splitters = find_splitters(engine, runs, total, max(12288, 64 * runs.count()));

  Output output(engine, team, out, sweep);
  share(team, splitters.n + 1, [&](i64 range, int worker) {
    Scratch& scratch = engine.scratch[worker];
    i64 *ends = scratch.run_ends.reserve(2 * runs.count()), *present = ends + runs.count();
    i64 n = 0, n_runs = 0;
    Key low = ~Key(0), high = 0;
    for (i64 run = 0; run < runs.count(); ++run) {
      Cursor& cursor = scratch.cursors[run];
      if (range) advance(cursor, runs, run, splitters.keys + range - 1);
      const Cursor begin = cursor;
      advance(cursor, runs, run, range < splitters.n ? splitters.keys + range : nullptr);
      if (cursor.next == begin.next) continue;
      low = min(low, begin.key), high = max(high, runs.key(run, cursor.next - 1));
      present[n_runs] = run, ends[n_runs++] = n += cursor.next - begin.next;
    }
    __atomic_fetch_sub(&total, n, __ATOMIC_RELAXED);
    if (!n) return output.append(range, worker, Span{});
    Totals totals = combine_runs(ends, n_runs, low, high, scratch, [&](i64 i, Span place) {
      return runs.list(present[i], scratch.cursors[present[i]].next - place.n, place);
    });
    output.append(range, worker, totals.n, [&](Span place) { totals.take(place); });
  });
  // Where rows do not rise, the threads' searches can leave a gap.
  if (total) engine.fail(kOrder);
  output.close();
}

}  // namespace fri

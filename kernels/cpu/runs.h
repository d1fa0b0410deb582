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

// Cuts the keys into ranges of about this many entries, at the quantiles of a sample. Gives their
// number. Range r of run k then begins at engine.bounds[k·(ranges + 1) + r].
inline i64 cut_ranges(Engine& engine, Team* team, const Runs& runs, i64 total, i64 per_range) {
  constexpr i64 kSamplesPerRange = 16;
  Span splitters{};
  if (total > per_range) {
    const i64 stride = per_range / kSamplesPerRange;
    Span sample = engine.splitters.reserve(total / stride + runs.count());
    sample.n = 0;
    for (i64 run = 0; run < runs.count(); ++run)
      for (i64 i = runs.first(run) + run * stride / runs.count(), end = runs.last(run); i < end;
           i += stride)
        sample.keys[sample.n] = runs.key(run, i), sample.values[sample.n++] = 1;
    const Span counted = combine_unsorted(sample, engine.scratch[0]);
    splitters.keys = sample.keys;
    for (i64 i = 0, passed = 0; i < counted.n; passed += i64(real_part(counted.values[i++])))
      if (passed >= kSamplesPerRange) splitters.keys[splitters.n++] = counted.keys[i], passed = 0;
  }
  const i64 n_ranges = splitters.n + 1;
  engine.bounds.reserve(runs.count() * (n_ranges + 1));
  share(team, runs.count(), [&](i64 run, int) {
    i64* bounds = &engine.bounds[run * (n_ranges + 1)];
    const i64 begin = bounds[0] = runs.first(run), end = bounds[n_ranges] = runs.last(run);
    for (i64 r = 0; r < splitters.n; ++r)
      bounds[r + 1] = gallop(bounds[r], end, (end - begin) / n_ranges + 1,
                             [&](i64 i) { return runs.key(run, i) < splitters.keys[r]; });
  });
  return n_ranges;
}

inline void sum_runs(Engine& engine, const Runs& runs, const Buffer& out, Sweep* sweep) {
  i64 total = 0;
  for (i64 run = 0; run < runs.count(); ++run) total += runs.last(run) - runs.first(run);
  Team* team = engine.team_for(total);
  engine.longest = max(engine.longest, total);
  const i64 n_ranges = cut_ranges(engine, team, runs, total, max(12288, 64 * runs.count()));

  Output output(engine, team, out, sweep);
  share(team, n_ranges, [&](i64 range, int worker) {
    Scratch& scratch = engine.scratch[worker];
    i64 *ends = scratch.run_ends.reserve(2 * runs.count()), *present = ends + runs.count();
    const auto bounds = [&](i64 run) { return &engine.bounds[run * (n_ranges + 1) + range]; };
    i64 n = 0, n_runs = 0;
    Key low = ~Key(0), high = 0;
    for (i64 run = 0; run < runs.count(); ++run) {
      const i64 begin = bounds(run)[0], end = bounds(run)[1];
      if (begin == end) continue;
      low = min(low, runs.key(run, begin)), high = max(high, runs.key(run, end - 1));
      present[n_runs] = run, ends[n_runs++] = n += end - begin;
    }
    if (!n) return output.append(range, worker, Span{});
    Totals totals = combine_runs(ends, n_runs, low, high, scratch, [&](i64 i, Span place) {
      return runs.list(present[i], *bounds(present[i]), place);
    });
    output.append(range, worker, totals.n, [&](Span place) { totals.take(place); });
  });
  output.close();
}

}  // namespace fri

// The sum of sorted runs: stored ones, and the terms of a product, which are never stored.
//
// The keys are cut into ranges that fit in cache, and each range is listed and combined on its own.
// Equal keys are summed in the order of the runs, so the cuts do not affect the result.
#pragma once
#include "cpu/combine.h"
#include "cpu/output.h"

namespace fri {

FRI_FN bool is_increasing(const Key* keys, i64 n) {
#if FRI_WORDS == 1
  if (n > kBlock) {
    Doubles rises = in_all(1.0);
    const auto compare = [&](const Key* later) FRI_INLINE {
      FRI_UNROLL for (int i = 0; i < kBlock; i += kLanes) rises = where(
          less(load<Words>(later + i - 1) ^ kSignBit, load<Words>(later + i) ^ kSignBit), rises);
    };
    for (i64 i = 1; i + kBlock < n; i += kBlock) compare(keys + i);
    compare(keys + n - kBlock);
    return bits_of(less(Doubles{}, rises)) == kEveryLane;
  }
#endif
  i64 rises = 0;
  for (i64 i = 1; i < n; ++i) rises += read_key(keys + i - 1) < read_key(keys + i);
  return rises == n - 1;
}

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

  // For each run, the number of keys below the limit.
  void count_below(Key limit, i64* counts) const {
    if (terms) terms->count_below(product, x, limit, counts);
    for (i64 run = 0; run < n_stored; ++run)
      counts[n_terms() + run] =
          fri::count_below(stored[run].entries.keys, stored[run].entries.n, limit);
  }

  // Fills `place` from the run's entry `begin` on. Fails if a term breaks its promises.
  bool list(i64 run, i64 begin, Span place) const {
    if (run >= n_terms()) {
      const Run& from = stored[run - n_terms()];
      const Value coefficient = from.coefficient, *values = from.entries.values + begin;
      memcpy(place.keys, from.entries.keys + begin, place.n * sizeof(Key));
      for (i64 i = 0; i < place.n; ++i) place.values[i] = coefficient * values[i];
      return true;
    }
    // A few more are no slower than a ragged end, and they show the order across the cut.
    const i64 n = min(room_to_list(place.n), x.n - begin);
    terms->term(product, int(run), x.part(begin, begin + n), place.keys, place.values);
    if (!is_increasing(place.keys, n)) return product.context.fail(kOrder), false;
    for (i64 i = place.n - 1; i >= 0 && place.keys[i] > product.last_key; --i)
      if (place.values[i] != Value(0)) return product.context.fail(kRowRange), false;
    return true;
  }
};

// The keys between ranges of about this many entries: the quantiles of a sample.
inline Span find_splitters(Engine& engine, const Runs& runs, const Cursor* starts, i64 total,
                           i64 per_range) {
  constexpr i64 kSamplesPerRange = 8;
  if (total <= per_range) return {};
  const i64 stride = per_range / kSamplesPerRange;
  Span sample = engine.splitters.reserve(total / stride + runs.count());
  sample.n = 0;
  for (i64 run = 0; run < runs.count(); ++run)
    for (i64 i = starts[run].next + run * stride / runs.count(); i < starts[run].last; i += stride)
      sample.keys[sample.n] = runs.key(run, i), sample.values[sample.n++] = 1;
  const Span counted = combine_unsorted(sample, engine.scratch[0]);

  // A range across a wide gap would drop bits from its tags. If such gaps are few, each gets a cut,
  // at the roundest key within it.
  const Key wide = Key(1) << (kTagBits - highest_bit(u64(per_range)) - 2);
  const auto is_gap = [&](i64 i) { return i && counted.keys[i] - counted.keys[i - 1] >= wide; };
  i64 n_gaps = 0;
  for (i64 i = 0; i < counted.n; ++i) n_gaps += is_gap(i);
  const bool cuts_gaps = n_gaps * kSamplesPerRange <= sample.n;

  Span splitters = sample.part(0, 0);
  for (i64 i = 0, passed = 0; i < counted.n; passed += i64(real_part(counted.values[i++]))) {
    const bool at_gap = cuts_gaps && is_gap(i);
    if (!at_gap && passed < kSamplesPerRange) continue;
    const int lower = at_gap ? highest_bit(counted.keys[i] ^ counted.keys[i - 1]) : 0;
    splitters.keys[splitters.n++] = counted.keys[i] >> lower << lower, passed = 0;
  }
  return splitters;
}

// Moves each cursor on to the first key that is not below the limit, or without one to its end.
inline void advance(Cursor* cursors, const Runs& runs, const Key* limit, i64* spare) {
  if (!limit) {
    for (i64 run = 0; run < runs.count(); ++run) cursors[run].next = cursors[run].last;
    return;
  }
  if (runs.terms) runs.terms->count_below(runs.product, runs.x, *limit, spare);
  for (i64 k = 0; k < runs.n_terms(); ++k)
    cursors[k].next = max(cursors[k].next, min(spare[k], cursors[k].last));
  // There may be thousands of stored runs, of which a range meets few.
  for (i64 run = 0; run < runs.n_stored; ++run) {
    Cursor& cursor = cursors[runs.n_terms() + run];
    if (cursor.next == cursor.last || cursor.key >= *limit) continue;
    const Key* keys = runs.stored[run].entries.keys;
    const i64 before = cursor.next;
    cursor.next =
        gallop(before + 1, cursor.last, cursor.reach, [&](i64 i) { return keys[i] < *limit; });
    cursor.reach = (cursor.reach + 3 * (cursor.next - before)) / 2 + 1;
    if (cursor.next < cursor.last) cursor.key = keys[cursor.next];
  }
}

// Sets the cursors to the runs' limits, and gives the number of entries between those.
inline i64 start(Cursor* cursors, const Runs& runs, i64* spare) {
  i64 *firsts = spare, *lasts = spare + runs.count(), total = 0;
  for (i64 run = 0; run < runs.count(); ++run) firsts[run] = 0, lasts[run] = runs.length(run);
  if (runs.n_limits > 0) runs.count_below(runs.limits[0], firsts);
  if (runs.n_limits > 1) runs.count_below(runs.limits[1], lasts);
  for (i64 run = 0; run < runs.count(); ++run) {
    const i64 first = firsts[run], last = max(first, lasts[run]);
    const bool has_key = run >= runs.n_terms() && first < last;
    cursors[run] = {has_key ? runs.key(run, first) : Key(0), first, last, 1};
    total += last - first;
  }
  return total;
}

inline void sum_runs(Engine& engine, const Runs& runs, const Buffer& out, Sweep* sweep) {
  Cursor* starts = engine.scratch[0].cursors.reserve(runs.count());
  const i64 total = start(starts, runs, engine.scratch[0].run_counts.reserve(2 * runs.count()));
  for (int worker = 0; worker < engine.n_workers; ++worker) engine.scratch[worker].next_range = 0;
  Team* team = engine.team_for(total);
  for (int worker = 1; team && worker < engine.n_workers; ++worker)
    memcpy(engine.scratch[worker].cursors.reserve(runs.count()), starts,
           runs.count() * sizeof(Cursor));
  engine.longest = max(engine.longest, total);
  const Span splitters =
      find_splitters(engine, runs, starts, total, max(12288, 64 * runs.count()));

  Output output(engine, team, out, sweep);
  share(team, splitters.n + 1, [&](i64 range, int worker) {
    Scratch& scratch = engine.scratch[worker];
    Cursor* cursors = scratch.cursors.data();
    i64 *begins = scratch.run_counts.reserve(4 * runs.count()), *spare = begins + runs.count();
    if (range != scratch.next_range) advance(cursors, runs, splitters.keys + range - 1, spare);
    scratch.next_range = range + 1;
    for (i64 run = 0; run < runs.count(); ++run) begins[run] = cursors[run].next;
    advance(cursors, runs, range < splitters.n ? splitters.keys + range : nullptr, spare);

    i64 *present = spare + runs.count(), *lengths = present + runs.count(), n_runs = 0;
    Key low = ~Key(0), high = 0;
    for (i64 run = 0; run < runs.count(); ++run) {
      const i64 begin = begins[run], end = cursors[run].next;
      if (begin == end) continue;
      low = min(low, runs.key(run, begin)), high = max(high, runs.key(run, end - 1));
      present[n_runs] = run, lengths[n_runs++] = end - begin;
    }
    if (!n_runs) return output.append(range, worker, Span{});
    Totals totals = combine_runs(lengths, n_runs, low, high, scratch, [&](i64 i, Span place) {
      return runs.list(present[i], begins[present[i]], place);
    });
    output.append(range, worker, totals.n, [&](Span place) { totals.take(place); });
  });
  output.close();
}

}  // namespace fri

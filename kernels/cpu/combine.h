// Sorting a cache-sized list of entries by key, and summing those of equal keys in list order.
#pragma once
#include "cpu/totals.h"

namespace fri {

// Entries in any order. The result is in the scratch.
inline Span combine_unsorted(Span listed, Scratch& scratch) {
  if (!listed.n) return listed;
  Key low = listed.keys[0], high = low;
  for (i64 i = 0; i < listed.n; ++i)
    low = min(low, listed.keys[i]), high = max(high, listed.keys[i]);
  const Tagger tagger(low, high, listed.n);
  const i64 room = room_to_sort(listed.n);
  Tag* tags = scratch.tags.reserve(room);
  for (i64 i = 0; i < listed.n; ++i) tags[i] = tagger.tag(listed.keys[i], i);
  tags = sort_tags(tags, listed.n, scratch.spare_tags.reserve(room + kRoomToSum), scratch.tag_runs);
  Totals totals = sum_sorted({tags, listed.n}, tagger, listed, scratch);
  const Span out = scratch.combined.reserve(totals.n);
  return totals.take(out), out;
}

// Whole vectors, so that the next run is aligned, with room for at least one entry more.
FRI_FN i64 room_to_list(i64 n) { return (n / kTaggedAtOnce + 1) * kTaggedAtOnce; }

// Run r has lengths[r] increasing keys from `low` to `high`. list(r, place) writes them, and says
// whether it could.
template <class List>
FRI_FN Totals combine_runs(const i64* lengths, i64 n_runs, Key low, Key high, Scratch& scratch,
                           const List& list) {
  i64* begins = scratch.tag_runs.reserve(n_runs + 1);
  begins[0] = 0;
  for (i64 run = 0; run < n_runs; ++run) begins[run + 1] = begins[run] + room_to_list(lengths[run]);
  const Span listed = scratch.listed.reserve(begins[n_runs]);
  const Tagger tagger(low, high, listed.n);
  Tag* tags = scratch.tags.reserve(room_to_merge(listed.n, n_runs) + kRoomToSum);
  Tag* spare = scratch.spare_tags.reserve(room_to_merge(listed.n, n_runs));
  const TagRun<1> all = merge_runs(begins, 0, n_runs, tags, spare, [&](i64 run, auto place) {
    // Keys that their tags hold whole are not read again, so they can share one place in cache.
    const Span own{listed.keys + (tagger.dropped_bits ? begins[run] : 0),
                   listed.values + begins[run], lengths[run]};
    return list(run, own) ? tag_nonzero(own, begins[run], tagger, place) : 0;
  });
  return sum_sorted(all, tagger, listed, scratch);
}

}  // namespace fri

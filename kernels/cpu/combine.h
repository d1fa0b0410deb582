// Sorting a cache-sized list of entries by key, and summing those of equal keys in list order.
#pragma once
#include "cpu/tagger.h"

namespace fri {

// repeats[i] is all ones if tag i has the key of the one before, and else zero, for 0 < i < n.
FRI_FN void find_repeats(const Tag* tags, i64 n, const Tagger tagger, const Key* keys,
                         u64* __restrict repeats) {
  if (tagger.dropped_bits) {
    for (i64 i = 1; i < n; ++i)
      repeats[i] = -u64(keys[tagger.position(tags[i])] == keys[tagger.position(tags[i - 1])]);
    return;
  }
  const Words positions = in_all((1ull << tagger.position_bits) - 1);
  for (i64 i = 1; i < n; i += kLanes) {
    const Mask differs = less(load<Words>(tags + i - 1) | positions, load<Words>(tags + i));
    store(repeats + i, unless(differs, as_doubles(~Words{})));
  }
}

// Running sums, which a mask starts afresh at each key: a branch would be mispredicted.
FRI_FN void sum_repeats(const Tag* tags, i64 n, const Tagger tagger, const Value* values,
                        const u64* repeats, Sum before, Sum* sums) {
  using Parts = double __attribute__((vector_size(16)));
  using Bits = u64 __attribute__((vector_size(16)));
  const auto advance = [&](Parts& sum, i64 i) FRI_INLINE {
    const Value value = values[tagger.position(tags[i])];
    const Bits mask = FRI_COMPLEX ? Bits{repeats[i], repeats[i]} : load<Bits>(repeats + i);
    sum = Parts(Bits(sum) & mask) + Parts{real_part(value), imag_part(value)};
    __builtin_memcpy(static_cast<void*>(sums + i), &sum, sizeof(Sum));
  };
  // Each addition waits for the last, so the two halves take turns.
  i64 half = n / 2;
  while (half && repeats[half]) --half;
  Parts first{real_part(before), imag_part(before)}, second = first;
  _Pragma("GCC unroll 4") for (i64 i = 0; i < half; ++i) advance(first, i),
      advance(second, half + i);
  for (i64 i = 2 * half; i < n; ++i) advance(second, i);
}

// Keeps the last tag and sum of each key, unless the sum is zero. Gives their number.
FRI_FN i64 keep_totals(const Tag* tags, i64 n, const u64* repeats, const Sum* sums, Tag* kept,
                       Value* totals) {
  i64 count = 0, i = 0;
#if !FRI_COMPLEX
  for (; i + kLanes <= n; i += kLanes) {
    const Doubles sum = load<Doubles>(sums + i);
    const Words size = as_words(sum) & ~kSignBit & ~load<Words>(repeats + i + 1);
    const u32 wanted = bits_of(less(Words{}, size));
    store(kept + count, compact(load<Doubles>(tags + i), wanted));
    store_reals(totals + count, compact(sum, wanted));
    count += count_bits(wanted);
  }
#endif
  for (; i < n; ++i) {
    kept[count] = tags[i], totals[count] = Value(sums[i]);
    count += !repeats[i + 1] & (sums[i] != Sum(0));
  }
  return count;
}

// The sums of sorted entries. Their keys are written only when their place is known.
struct Totals {
  const Tag* tags;
  const Value* values;
  i64 n;
  Tagger tagger;
  const Key* listed_keys;

  // Moves the first of them to `place`.
  void take(const Span place) {
    const Tagger own = tagger;
    const Tag* const from = tags;
    if (own.dropped_bits)
      for (i64 i = 0; i < place.n; ++i) place.keys[i] = listed_keys[own.position(from[i])];
    else
      for (i64 i = 0; i < place.n; ++i) write_key(place.keys + i, own.key(from[i]));
    if (values != place.values) memcpy(place.values, values, place.n * sizeof(Value));
    tags += place.n, values += place.n, n -= place.n;
  }
};

inline Totals sum_sorted(Tag* tags, i64 n, const Tagger tagger, Span listed, Scratch& scratch) {
  constexpr i64 kAtOnce = 512;  // so that the three loops meet in the first cache
  alignas(64) u64 masks[kAtOnce + 3 * kLanes], *repeats = masks + kLanes - 1;
  alignas(64) Sum sums[kAtOnce];
  Value* totals = scratch.combined.values.reserve(n);
  if (tagger.dropped_bits) break_ties(tags, n, tagger, listed);
  i64 count = 0;
  Sum last = 0;
  repeats[0] = 0;
  for (i64 begin = 0; begin < n; begin += kAtOnce) {
    const i64 length = min(kAtOnce, n - begin);
    find_repeats(tags + begin, min(length + 1, n - begin), tagger, listed.keys, repeats);
    if (begin + length == n) repeats[length] = 0;
    sum_repeats(tags + begin, length, tagger, listed.values, repeats, last, sums);
    count += keep_totals(tags + begin, length, repeats, sums, tags + count, totals + count);
    repeats[0] = repeats[length], last = sums[length - 1];
  }
  return {tags, totals, count, tagger, listed.keys};
}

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
  tags = sort_tags(tags, listed.n, scratch.spare_tags.reserve(room), scratch.tag_runs);
  Totals totals = sum_sorted(tags, listed.n, tagger, listed, scratch);
  const Span out = scratch.combined.reserve(totals.n);
  return totals.take(out), out;
}

// Run r has increasing keys from `low` to `high`, and its entries end at ends[r]. list(r, place)
// writes them, and says whether it could.
template <class List>
FRI_FN Totals combine_runs(const i64* ends, i64 n_runs, Key low, Key high, Scratch& scratch,
                           const List& list) {
  const Span listed = scratch.listed.reserve(ends[n_runs - 1]);
  const Tagger tagger(low, high, listed.n);
  i64* places = scratch.tag_runs.reserve(n_runs + 1);
  places[0] = 0;
  for (i64 run = 0, begin = 0; run < n_runs; begin = ends[run++])
    places[run + 1] = places[run] + room_for_run(ends[run] - begin);
  Tag* tags = scratch.tags.reserve(places[n_runs]);
  Tag* spare = scratch.spare_tags.reserve(places[n_runs]);
  const TagRun<1> all = merge_runs(places, 0, n_runs, tags, spare, [&](i64 run, auto place) {
    const i64 begin = run ? ends[run - 1] : 0;
    if (!list(run, listed.part(begin, ends[run]))) return i64(0);
    return tag_nonzero(listed, begin, ends[run], tagger, place);
  });
  return sum_sorted(all.origin, all.n, tagger, listed, scratch);
}

}  // namespace fri

// Sorting 62-bit numbers without branches.
//
// A tag is such a number plus kTagBase. That makes its bits a normal, positive double of the same
// order, and every instruction set has a quick minimum and maximum of doubles.
#pragma once
#include "cpu/engine.h"
#include "cpu/lanes.h"

namespace fri {

constexpr int kTagBits = 62;
constexpr Tag kTagBase = 1ull << kTagBits >> 1, kEndTag = 0x7FFull << 52;  // infinity
// Tags are merged in blocks, and a block of end tags follows each run.
constexpr int kBlock = 2 * kLanes;

FRI_FN void end_run(Tag* end) { store(end, in_all(kEndTag)), store(end + kLanes, in_all(kEndTag)); }

FRI_FN Twin load_block(const Tag* tags) {
  return {load<Doubles>(tags), load<Doubles>(tags + kLanes)};
}

FRI_FN Twin load_reversed_block(const Tag* tags) {
  return {load_reversed(tags + kLanes), load_reversed(tags)};
}

// The lowest block of two runs, given a's first and the reverse of b's. Their minima rise and then
// fall. Also gives the number that came from b.
FRI_FN Twin take_lowest(Twin a, Twin b, i64& from_b) {
  from_b = count_less(b, a);
  return {lesser(a.first, b.first), lesser(a.second, b.second)};
}

// Two runs, and how far their merge has come.
struct Merging {
  const Tag *a, *b;

  FRI_FN Twin take() {
    i64 from_b;
    const Twin block = take_lowest(load_block(a), load_reversed_block(b), from_b);
    a += kBlock - from_b, b += from_b;
    return block;
  }
};

FRI_FN void store_sorted(Tag* out, Twin taken) {
  const Twin block = sort_bitonic(taken);
  store(out, block.first), store(out + kLanes, block.second);
}

// Each block waits for the last one's count, so a long merge advances from two places at once.
inline void merge(const Tag* a, i64 na, const Tag* b, i64 nb, Tag* out) {
  const i64 n = na + nb, half = n < 8 * kBlock ? 0 : n / (2 * kBlock) * kBlock;
  const i64 split =
      bisect(max(0, half - nb), min(half, na), [&](i64 i) { return a[i] <= b[half - 1 - i]; });
  Merging early{a, b}, late{a + split, b + (half - split)};
  Twin first = early.take(), second = late.take();
  for (i64 i = 0; i < half; i += kBlock) {
    const Twin next_first = early.take();
    store_sorted(out + i, first);
    const Twin next_second = late.take();
    store_sorted(out + half + i, second);
    first = next_first, second = next_second;
  }
  for (i64 i = 2 * half; i < n; i += kBlock) {
    const Twin next = late.take();
    store_sorted(out + i, second), second = next;
  }
  end_run(out + n);
}

// Merges runs into one at `out`, and gives its length. Run r has the places from begins[r] up to
// the next in both arrays, which hold its tags and a block more. make(r, place) writes it, and
// gives its length. So a run is made just when and where it is needed, and short merges stay in the
// first cache.
template <class Make>
i64 merge_runs(const i64* begins, i64 first, i64 end, Tag* out, Tag* spare, const Make& make) {
  if (end - first == 1) {
    const i64 n = make(first, out);
    return end_run(out + n), n;
  }
  // Halves of equal weight, so that long runs take part in few merges.
  const i64 twice_middle = begins[first] + begins[end];
  const i64 middle =
      bisect(first + 1, end - 1, [&](i64 r) { return begins[r] + begins[r + 1] < twice_middle; });
  const i64 gap = begins[middle] - begins[first];
  const i64 n_a = merge_runs(begins, first, middle, spare, out, make);
  const i64 n_b = merge_runs(begins, middle, end, spare + gap, out, make);
  merge(spare, n_a, spare + gap, n_b, out);
  return n_a + n_b;
}

constexpr int kShortRun = 16;

// Batcher's odd-even merge sort of kShortRun items.
struct Network {
  int low[63], high[63];

  constexpr Network() : low(), high() {
    int n = 0;
    for (int p = 1; p < kShortRun; p *= 2)
      for (int k = p; k; k /= 2)
        for (int j = k % p; j + k < kShortRun; j += 2 * k)
          for (int i = j; i < j + k && i + k < kShortRun; ++i)
            if (i / (2 * p) == (i + k) / (2 * p)) low[n] = i, high[n++] = i + k;
  }
};
constexpr Network kNetwork;

// The length of both arrays that `sort_tags` works in.
FRI_FN i64 room_to_sort(i64 n) { return 3 * (n + kShortRun * kLanes); }

// Sorts the first n of `tags`, and returns where the result is.
inline Tag* sort_tags(Tag* tags, i64 n, Tag* spare, Array<i64>& places) {
  constexpr int kGroup = kShortRun * kLanes;
  if (n < 2) return tags;
  const i64 padded = pieces_of(n, kGroup) * kGroup, n_runs = padded / kShortRun;
  for (i64 i = n; i < padded; ++i) tags[i] = kEndTag;
  for (Tag* group = tags; group < tags + padded; group += kGroup) {
    // Each lane is sorted down the rows, and becomes a run.
    Doubles rows[kShortRun];
    FRI_UNROLL for (int i = 0; i < kShortRun; ++i) rows[i] = load<Doubles>(group + i * kLanes);
    FRI_UNROLL for (int i = 0; i < 63; ++i) {
      Doubles &a = rows[kNetwork.low[i]], &b = rows[kNetwork.high[i]];
      const Doubles low = lesser(a, b);
      b = greater(a, b), a = low;
    }
    FRI_UNROLL for (int i = 0; i < kShortRun; ++i) store(group + i * kLanes, rows[i]);
  }
  i64* begins = places.reserve(n_runs + 1);
  for (i64 run = 0; run <= n_runs; ++run) begins[run] = run * (kShortRun + kBlock);
  merge_runs(begins, 0, n_runs, spare, tags + padded, [&](i64 run, Tag* place) {
    const i64 first = run / kLanes * kGroup + run % kLanes;
    FRI_UNROLL for (int i = 0; i < kShortRun; ++i) place[i] = tags[first + i * kLanes];
    return min(kShortRun, pieces_of(n - first, kLanes));
  });
  return spare;
}

}  // namespace fri

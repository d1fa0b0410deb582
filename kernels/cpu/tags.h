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

// The lowest block of two runs, given the first of each. Against each other's reverse, their minima
// rise and then fall. Adds the number that came from b to the count.
FRI_FN Twin take_lowest(Twin a, Twin b, i64& from_b) {
  b = {reverse(b.second), reverse(b.first)};
  from_b +=
      count_bits(bits_of(less(b.first, a.first))) + count_bits(bits_of(less(b.second, a.second)));
  return {lesser(a.first, b.first), lesser(a.second, b.second)};
}

// Stone's perfect shuffle sorts a block that rises and then falls.
FRI_FN Twin sort_block(Twin block) {
  FRI_UNROLL for (int width = kBlock; width > 1; width /= 2)
    block = zip(lesser(block.first, block.second), greater(block.first, block.second));
  return block;
}

FRI_FN void merge_block(const Tag*& a, const Tag*& b, Tag* out) {
  i64 from_b = 0;
  const Twin block = sort_block(take_lowest(load_block(a), load_block(b), from_b));
  a += kBlock - from_b, b += from_b;
  store(out, block.first), store(out + kLanes, block.second);
}

// Each block waits for the last one's count, so a long merge advances from two places at once.
inline void merge(const Tag* a, i64 na, const Tag* b, i64 nb, Tag* out) {
  const i64 n = na + nb, half = n < 8 * kBlock ? 0 : n / (2 * kBlock) * kBlock;
  const i64 split =
      bisect(max(0, half - nb), min(half, na), [&](i64 i) { return a[i] <= b[half - 1 - i]; });
  const Tag *later_a = a + split, *later_b = b + (half - split);
  for (i64 i = 0; i < half; i += kBlock)
    merge_block(a, b, out + i), merge_block(later_a, later_b, out + half + i);
  for (i64 i = 2 * half; i < n; i += kBlock) merge_block(later_a, later_b, out + i);
  end_run(out + n);
}

// Merges runs of `tags` into one, which it returns. `spare` is as long as `tags`.
// Each half is finished before the next is begun, so the short merges stay in the first cache.
inline Tag* merge_runs(TagRun* runs, i64 n_runs, Tag* tags, Tag* spare) {
  if (n_runs == 1) return tags + runs->begin;
  TagRun &first = runs[0], &second = runs[n_runs / 2];
  Tag* a = merge_runs(&first, n_runs / 2, tags, spare);
  const Tag* b = merge_runs(&second, n_runs - n_runs / 2, tags, spare);
  Tag* out = (a == tags + first.begin ? spare : tags) + first.begin;
  const i64 gap = second.begin - first.begin;
  if (b != a + gap) {  // b took one merge more than a, and lies in the way
    memcpy(a + gap, b, (second.n + kBlock) * sizeof(Tag));
    b = a + gap;
  }
  merge(a, first.n, b, second.n, out);
  first.n += second.n;
  return out;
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
FRI_FN i64 room_to_sort(i64 n) { return 2 * n + 2 * kShortRun * kLanes; }

// Sorts the first n of `tags`, and returns where the result is.
inline Tag* sort_tags(Tag* tags, i64 n, Tag* spare, Array<TagRun>& run_list) {
  constexpr int kGroup = kShortRun * kLanes, kStride = kShortRun + kBlock;
  if (n < 2) return tags;
  const i64 n_groups = pieces_of(n, kGroup);
  TagRun* runs = run_list.reserve(n_groups * kLanes);
  for (i64 i = n; i < n_groups * kGroup; ++i) tags[i] = kEndTag;
  for (i64 group = 0; group < n_groups; ++group) {
    // Each lane is sorted down the rows, and becomes a run.
    Doubles rows[kShortRun];
    FRI_UNROLL for (int i = 0; i < kShortRun; ++i)
      rows[i] = load<Doubles>(tags + group * kGroup + i * kLanes);
    FRI_UNROLL for (int i = 0; i < 63; ++i) {
      Doubles &a = rows[kNetwork.low[i]], &b = rows[kNetwork.high[i]];
      const Doubles low = lesser(a, b);
      b = greater(a, b), a = low;
    }
    Tag sorted[kGroup];
    FRI_UNROLL for (int i = 0; i < kShortRun; ++i)
      store(sorted + i * kLanes, rows[i]);
    for (int lane = 0; lane < kLanes; ++lane) {
      const i64 run = group * kLanes + lane, left = n - group * kGroup - lane;
      runs[run] = {run * kStride, min(kShortRun, pieces_of(left, kLanes))};
      FRI_UNROLL for (int i = 0; i < kShortRun; ++i)
        spare[run * kStride + i] = sorted[i * kLanes + lane];
      end_run(spare + run * kStride + kShortRun);
    }
  }
  return merge_runs(runs, n_groups * kLanes, spare, tags);
}

}  // namespace fri

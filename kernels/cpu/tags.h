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

// Tags are merged in blocks. Each block waits some thirty cycles for the last one's count, which
// smaller blocks would not fill.
constexpr int kBlock = 4 * kLanes;
static_assert(kBlock <= kOverrun);
struct Block {
  Doubles parts[4];
};

FRI_FN void store_block(Tag* tags, Block block) {
  FRI_UNROLL for (int j = 0; j < 4; ++j) store(tags + j * kLanes, block.parts[j]);
}

// The lower or the upper half of a rising and a falling block, as a bitonic sequence. Each is a
// function that gives its vector at an offset. Also gives the number from the falling one.
template <bool is_lower, class Rising, class Falling>
FRI_FN Block take_half(const Rising& rising, const Falling& falling, i64& n_falling) {
  Block half;
  n_falling = 0;
  FRI_UNROLL for (int j = 0; j < 4; j += 2) {
    const Twin a{in_register(rising(j * kLanes)), in_register(rising((j + 1) * kLanes))};
    const Twin b{in_register(falling(j * kLanes)), in_register(falling((j + 1) * kLanes))};
    n_falling += is_lower ? count_less(b, a) : count_less(a, b);
    half.parts[j] = in_register(is_lower ? lesser(a.first, b.first) : greater(a.first, b.first));
    half.parts[j + 1] =
        in_register(is_lower ? lesser(a.second, b.second) : greater(a.second, b.second));
  }
  return half;
}

// `way` is 1 to rise, and −1 to fall.
template <int way> FRI_FN Block sort_bitonic(Block block) {
  const auto order = [](Doubles a, Doubles b) FRI_INLINE {
    return way > 0 ? Twin{lesser(a, b), greater(a, b)} : Twin{greater(a, b), lesser(a, b)};
  };
  const Twin even = order(block.parts[0], block.parts[2]),
             odd = order(block.parts[1], block.parts[3]);
  Twin early{even.first, odd.first}, late{even.second, odd.second};
  FRI_UNROLL for (int apart = kLanes; apart; apart /= 2) {
    early = order(early.first, early.second), late = order(late.first, late.second);
    early = regroup(early, apart), late = regroup(late, apart);
  }
  return {{early.first, early.second, late.first, late.second}};
}

// A sorted run that is laid forwards or backwards from `origin`, where its lowest tag is. Merging
// one of each kind needs no vector to be reversed. A block of zeros lies before its lowest tag, and
// one of end tags after its highest.
template <int way> struct TagRun {
  Tag* origin;
  i64 n;

  // The place of `width` tags from this rank on.
  FRI_FN Tag* at(i64 rank, int width) const {
    return way > 0 ? origin + rank : origin - rank - width;
  }
  FRI_FN void close() const {
    FRI_UNROLL for (int i = 0; i < kBlock; i += kLanes)
      store(at(i - kBlock, kLanes), Words{}), store(at(n + i, kLanes), in_all(kEndTag));
  }
};

FRI_FN i64 room_for_run(i64 n) { return pieces_of(n, kLanes) * kLanes + 2 * kBlock; }

// A falling half lies beyond the rising one's padding, and so on down. Every two such steps halve
// the weight, so there are under 128.
FRI_FN i64 room_to_merge(i64 n, i64 n_runs) { return n + min(n_runs, 128) * room_for_run(1); }

// From both ends at once, until they meet.
template <int way>
__attribute__((noinline)) void merge(TagRun<1> a, TagRun<-1> b, const TagRun<way> out) {
  const i64 padding = -out.n & (kLanes - 1);  // end tags, so that no store straddles two lines
  const Tag *a_low = a.at(0, kBlock), *a_high = a.at(a.n + padding - kBlock, kBlock);
  const Tag *b_low = b.at(0, kBlock), *b_high = b.at(b.n - kBlock, kBlock);
  const auto block_at = [](const Tag* tags) FRI_INLINE {
    return [tags](int i) FRI_INLINE { return load<Doubles>(tags + i); };
  };
  for (i64 low = 0, high = out.n + padding; low < high; low += kBlock, high -= kBlock) {
    i64 from_b;
    const Block lowest = take_half<true>(block_at(a_low), block_at(b_low), from_b);
    a_low += kBlock - from_b, b_low -= from_b;
    const Block highest = take_half<false>(block_at(a_high), block_at(b_high), from_b);
    a_high -= kBlock - from_b, b_high += from_b;
    store_block(out.at(low, kBlock), sort_bitonic<way>(lowest));
    store_block(out.at(high - kBlock, kBlock), sort_bitonic<way>(highest));
  }
}

// Merges the runs from `first` to `end` into one in `out`. make(r, run) writes run r and gives its
// length, which is at most begins[r + 1] − begins[r]. So a run is made just when and where it is
// needed, and short merges stay in the first cache.
template <int way = 1, class Make>
TagRun<way> merge_runs(const i64* begins, i64 first, i64 end, Tag* out, Tag* spare,
                       const Make& make) {
  const i64 room = room_for_run(begins[end] - begins[first]);
  TagRun<way> run{way > 0 ? out + kBlock : out + room - kBlock, 0};
  if (end - first == 1) {
    run.n = make(first, run);
    return run.close(), run;
  }
  // Halves of equal weight, so that long runs take part in few merges.
  const i64 twice_middle = begins[first] + begins[end];
  const i64 middle =
      bisect(first + 1, end - 1, [&](i64 r) { return begins[r] + begins[r + 1] < twice_middle; });
  const i64 gap = room_for_run(begins[middle] - begins[first]);
  const TagRun<1> a = merge_runs<1>(begins, first, middle, spare, out, make);
  const TagRun<-1> b = merge_runs<-1>(begins, middle, end, spare + gap, out, make);
  run.n = a.n + b.n;
  merge(a, b, run);
  return run.close(), run;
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
FRI_FN i64 room_to_sort(i64 n) {
  const i64 padded = n + kShortRun * kLanes;
  return padded + room_to_merge(padded, padded / kShortRun);
}

// Sorts the first n > 0 of `tags` into a rising run in `spare`, and gives its origin.
inline Tag* sort_tags(Tag* tags, i64 n, Tag* spare, Array<i64>& places) {
  constexpr int kGroup = kShortRun * kLanes;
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
  for (i64 run = 0; run <= n_runs; ++run) begins[run] = run * kShortRun;
  const auto make = [&](i64 run, auto place) {
    const i64 first = run / kLanes * kGroup + run % kLanes;
    FRI_UNROLL for (int i = 0; i < kShortRun; ++i) *place.at(i, 1) = tags[first + i * kLanes];
    return min(kShortRun, pieces_of(n - first, kLanes));
  };
  return merge_runs(begins, 0, n_runs, spare, tags + padded, make).origin;
}

}  // namespace fri

// Tags for a cache-sized list of entries, so that a sort moves one word for each.
//
// An entry's tag is the leading bits of its key's distance from the lowest key, followed by its
// position in the list.
#pragma once
#include "cpu/tags.h"

namespace fri {

struct Tagger {
  Key lowest;
  int dropped_bits, position_bits;

  Tagger(Key low, Key high, i64 n) : lowest(low), position_bits(highest_bit(u64(n)) + 1) {
    dropped_bits = max(0, highest_bit((high - low) | Key(1)) + 1 + position_bits - kTagBits);
    lowest = low >> dropped_bits << dropped_bits;  // so that no borrow comes from the dropped bits
  }
  FRI_FN Tag tag(Key key, i64 position) const {
    return (u64((key - lowest) >> dropped_bits) << position_bits | position) + kTagBase;
  }
  // If no bits were dropped.
  FRI_FN Key key(Tag tag) const { return lowest + Key((tag - kTagBase) >> position_bits); }
  FRI_FN i64 position(Tag tag) const { return tag & ((1ull << position_bits) - 1); }
};

// Orders each group of tags that share their leading bits, by the bits that were dropped.
inline void break_ties(Tag* tags, i64 n, const Tagger& coarse, Span listed) {
  const auto key = [&](i64 i) { return listed.keys[coarse.position(tags[i])]; };
  Array<Tag> own, spare;
  Array<i64> runs;
  const auto is_tied = [&](i64 i, i64 j) { return !((tags[i] ^ tags[j]) >> coarse.position_bits); };
  for (i64 end = 1, done = 0; end < n; ++end) {
    if (!(key(end) < key(end - 1))) continue;
    i64 begin = end - 1;
    while (begin > done && is_tied(begin - 1, end)) --begin;
    while (end < n && is_tied(begin, end)) ++end;
    done = end;
    if (end - begin <= kShortRun) {
      for (i64 i = begin + 1; i < end; ++i)
        for (i64 j = i; j > begin && key(j) < key(j - 1); --j) {
          const Tag lower = tags[j];
          tags[j] = tags[j - 1], tags[j - 1] = lower;
        }
      continue;
    }
    Key low = key(begin), high = low;
    for (i64 i = begin; i < end; ++i) low = min(low, key(i)), high = max(high, key(i));
    const Tagger fine(low, high, listed.n);
    const i64 length = end - begin, room = room_to_sort(length);
    own.reserve(room);
    for (i64 i = 0; i < length; ++i)
      own[i] = fine.tag(key(begin + i), coarse.position(tags[begin + i]));
    memcpy(tags + begin, sort_tags(own.data(), length, spare.reserve(room), runs),
           length * sizeof(Tag));
    if (fine.dropped_bits) break_ties(tags + begin, length, fine, listed);
  }
}

constexpr int kTaggedAtOnce = 8;

// Tags the nonzero entries, which have the positions from `first` on, and gives their number. It
// clears some values past the end, so the runs that follow in the list must be written later.
template <int way>
FRI_FN i64 tag_nonzero(const Span run, i64 first, const Tagger tagger, const TagRun<way> tags) {
  i64 count = 0;
#if FRI_WORDS <= 2 && !FRI_COMPLEX
  constexpr int kVectors = kTaggedAtOnce / kLanes;
  for (int i = 0; i < kTaggedAtOnce; ++i) run.values[run.n + i] = 0;
  const u64 lowest = u64(tagger.lowest >> tagger.dropped_bits);
  Words offsets = lane_numbers() + (first + kTagBase - (lowest << tagger.position_bits));
  const auto find = [&](i64 i) FRI_INLINE {
    return bits_of(less(Words{}, as_words(load_moduli(run.values + i))));
  };
  u32 wanted[kVectors];  // found some turns ahead, since a count takes long to arrive
  FRI_UNROLL for (int j = 0; j < kVectors; ++j) wanted[j] = find(j * kLanes);
  for (i64 group = 0; group < run.n; group += kTaggedAtOnce) FRI_UNROLL
    for (int j = 0; j < kVectors; ++j, offsets += kLanes) {
      const i64 i = group + j * kLanes;
      const Words leading = load_shifted(run.keys + i, tagger.dropped_bits);
      const Doubles own =
          compact(as_doubles((leading << tagger.position_bits) + offsets), wanted[j]);
      store(tags.at(count, kLanes), way > 0 ? own : reverse(own));
      count += count_bits(wanted[j]), wanted[j] = find(i + kTaggedAtOnce);
    }
#else
  for (i64 i = 0; i < run.n; ++i) {
    *tags.at(count, 1) = tagger.tag(run.keys[i], first + i);
    count += run.values[i] != Value(0);
  }
#endif
  return count;
}

}  // namespace fri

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

// Tags the nonzero entries from begin to end, and gives their number.
template <int way>
FRI_FN i64 tag_nonzero(Span listed, i64 begin, i64 end, Tagger tagger, TagRun<way> tags) {
  i64 count = 0;
#if FRI_WORDS <= 2 && !FRI_COMPLEX
  const u64 lowest = u64(tagger.lowest >> tagger.dropped_bits);
  Words positions = lane_numbers() + begin;
  const auto put = [&](i64 i, u32 present) FRI_INLINE {
    const Words leading = load_shifted(listed.keys + i, tagger.dropped_bits) - lowest;
    const u32 wanted = bits_of(less(Words{}, as_words(load_moduli(listed.values + i)))) & present;
    const Doubles own =
        compact(as_doubles((leading << tagger.position_bits) + positions + kTagBase), wanted);
    store(tags.at(count, kLanes), way > 0 ? own : reverse(own));
    count += count_bits(wanted), positions += kLanes;
  };
  i64 i = begin;
  for (; i + kLanes <= end; i += kLanes) put(i, kEveryLane);
  put(i, (1 << (end - i)) - 1);
#else
  for (i64 i = begin; i < end; ++i) {
    *tags.at(count, 1) = tagger.tag(listed.keys[i], i);
    count += listed.values[i] != Value(0);
  }
#endif
  return count;
}

}  // namespace fri

// Summing the values of sorted tags that have the same key, in the tags' order.
#pragma once
#include "cpu/tagger.h"

namespace fri {

// Each addition waits for the last, so a batch is cut into a stretch for each lane, and those
// advance together. A square of tags is the next kLanes of each stretch.
constexpr int kSquare = kLanes * kLanes;
constexpr i64 kSummedAtOnce = 1024;  // so that summing and keeping meet in the first cache

// The sum of each tag's value and of those before it with the same key.
class RunningSums {
 public:
  using Storage = double[kParts][kSummedAtOnce + kBlock];

  RunningSums(const Value* values, int position_bits, Storage& sums)
      : values_(values), positions_((1ull << position_bits) - 1), sums_(sums) {}

  // For the next n tags, in whole squares. A mask starts the sums afresh at each key, since a
  // branch would be mispredicted.
  FRI_FN void advance(const Tag* tags, i64 n) {
    const i64 length = n / kLanes;
    Doubles sums[kParts] = {};
    Doubles before = make_lanes([&](int lane) { return load<double>(tags + lane * length - 1); });
    for (i64 i = 0; i < length; i += kLanes) {
      Doubles square[kLanes], results[kParts][kLanes];
      FRI_UNROLL for (int lane = 0; lane < kLanes; ++lane)
        square[lane] = load<Doubles>(tags + lane * length + i);
      transpose(square);
      __asm__("" ::: "memory");  // positions are quicker loaded again than taken out of vectors
      FRI_UNROLL for (int j = 0; j < kLanes; ++j) {
        const Mask is_new = differ(as_words(before), as_words(square[j]));
        FRI_UNROLL for (int part = 0; part < kParts; ++part) {
          const auto value = [&](int lane)
                                 FRI_INLINE { return value_of(tags[lane * length + i + j], part); };
          results[part][j] = sums[part] = unless(is_new, sums[part]) + make_lanes(value);
        }
        before = square[j];
      }
      FRI_UNROLL for (int part = 0; part < kParts; ++part) {
        transpose(results[part]);
        FRI_UNROLL for (int lane = 0; lane < kLanes; ++lane)
          store(sums_[part] + lane * length + i, results[part][lane]);
      }
    }
    // A key that goes on from the stretch before is summed again.
    for (i64 begin = 0, i = 0; begin < n; begin += length)
      for (i = max(i, begin); i < n && (tags[i] ^ tags[i - 1]) <= positions_; ++i)
        for (int part = 0; part < kParts; ++part)
          sums_[part][i] = (i ? sums_[part][i - 1] : last_[part]) + value_of(tags[i], part);
    for (int part = 0; part < kParts; ++part) last_[part] = sums_[part][n - 1];
  }

  // Of those tags, keeps the last of each key with its sum, unless that is zero. Gives the count.
  FRI_FN i64 keep(const Tag* tags, i64 n, Tag* kept, Value* totals) const {
    i64 count = 0;
#if FRI_COMPLEX
    for (i64 i = 0; i < n; ++i) {
      const Sum sum(sums_[0][i], sums_[1][i]);
      kept[count] = tags[i], totals[count] = Value(sum);
      count += ((tags[i] ^ tags[i + 1]) > positions_) & (sum != Sum(0));
    }
#else
    const auto find = [&](i64 i) FRI_INLINE {
      const Mask is_last = differ(load<Words>(tags + i), load<Words>(tags + i + 1));
      const Words size = as_words(where(is_last, load<Doubles>(sums_[0] + i))) & ~kSignBit;
      return bits_of(less(Words{}, size));
    };
    constexpr int kAhead = kLanes < 4 ? kLanes : 4;
    u32 wanted[kAhead];  // found some turns ahead, since a count takes long to arrive
    FRI_UNROLL for (int j = 0; j < kAhead; ++j) wanted[j] = find(j * kLanes);
    for (i64 group = 0; group < n; group += kAhead * kLanes) FRI_UNROLL
      for (int j = 0; j < kAhead; ++j) {
        const i64 i = group + j * kLanes;
        store(kept + count, compact(load<Doubles>(tags + i), wanted[j]));
        store_reals(totals + count, compact(load<Doubles>(sums_[0] + i), wanted[j]));
        count += count_bits(wanted[j]), wanted[j] = find(i + kAhead * kLanes);
      }
#endif
    return count;
  }

 private:
  FRI_FN Mask differ(Words tags, Words later) const { return less(tags | positions_, later); }
  FRI_FN double value_of(Tag tag, int part) const {
    return reinterpret_cast<const Real*>(values_ + (tag & positions_))[part];
  }

  const Value* const values_;
  const u64 positions_;
  double last_[kParts] = {};
  Storage& sums_;
};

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
    const Value* const totals = values;
    // Through local arrays, which a compiler knows to overlap nothing.
    const auto move = [&](i64 begin, int n) FRI_INLINE {
      Key keys[kBlock];
      if (own.dropped_bits)
        for (int i = 0; i < n; ++i) keys[i] = listed_keys[own.position(from[begin + i])];
      else
        for (int i = 0; i < n; ++i) write_key(keys + i, own.key(from[begin + i]));
      for (int i = 0; i < n; ++i) write_key(place.keys + begin + i, read_key(keys + i));
      if (totals == place.values) return;
      Value sums[kBlock];
      for (int i = 0; i < n; ++i) sums[i] = totals[begin + i];
      for (int i = 0; i < n; ++i) place.values[begin + i] = sums[i];
    };
    i64 i = 0;
    for (; i + kBlock <= place.n; i += kBlock) {
      prefetch_ahead(place.keys + i, kBlock), prefetch_ahead(place.values + i, kBlock);
      move(i, kBlock);
    }
    for (; i < place.n; ++i) move(i, 1);
    tags += place.n, values += place.n, n -= place.n;
  }
};

// Tags that dropped bits get their key's rank instead, so that equal keys again look alike.
inline void rank_keys(Tag* tags, i64 n, const Tagger tagger, const Key* keys) {
  Key last = 0;
  for (i64 i = 0, rank = 0; i < n; ++i) {
    const i64 position = tagger.position(tags[i]);
    rank += keys[position] != last, last = keys[position];
    tags[i] = kTagBase + (rank << tagger.position_bits | position);
  }
}

// The run must have room for kRoomToSum more tags.
constexpr i64 kRoomToSum = kSquare + kBlock + 1;

__attribute__((noinline)) inline Totals sum_sorted(const TagRun<1> run, const Tagger tagger,
                                                   Span listed, Scratch& scratch) {
  Tag* const tags = run.origin;
  Tag* const kept = tags - kBlock;  // far enough behind that no store reaches a tag still in use
  if (tagger.dropped_bits) {
    break_ties(tags, run.n, tagger, listed);
    rank_keys(tags, run.n, tagger, listed.keys);
  }
  // End tags fill the last square. They repeat the first value, but as one key that never ends.
  for (int i = 0; i <= kSquare; ++i) tags[run.n + i] = kEndTag;
  const i64 n = pieces_of(run.n, kSquare) * kSquare;
  Value* totals = scratch.combined.values.reserve(n);
  alignas(64) RunningSums::Storage storage;
  RunningSums sums(listed.values, tagger.position_bits, storage);
  i64 count = 0;
  for (i64 begin = 0; begin < n; begin += kSummedAtOnce) {
    const i64 length = min(kSummedAtOnce, n - begin);
    sums.advance(tags + begin, length);
    count += sums.keep(tags + begin, length, kept + count, totals + count);
  }
  return {kept, totals, count, tagger, listed.keys};
}

}  // namespace fri

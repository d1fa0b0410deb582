// What can be built from the functions of lanes/portable.h. An instruction set that has a quicker
// way declares a plain function, which overloading prefers to a template.
#pragma once

#define FRI_DEFAULT template <class = void> FRI_FN

namespace fri {

// Keeps a compiler from loading a vector again for each use, or from putting off its computation.
FRI_DEFAULT Doubles in_register(Doubles a) { return a; }

// Zero in the other lanes.
FRI_DEFAULT Doubles where(Mask mask, Doubles a) { return select(mask, a, Doubles{}); }
FRI_DEFAULT Doubles unless(Mask mask, Doubles a) { return select(mask, Doubles{}, a); }
FRI_DEFAULT Doubles load_reversed(const void* from) { return reverse(load<Doubles>(from)); }

// Even lanes first. Zipping rotates the bits of a lane's number, so enough zips undo one.
FRI_DEFAULT Twin unzip(Twin twin) {
  FRI_UNROLL for (int lanes = kLanes; lanes > 1; lanes /= 2)
    twin = zip(twin.first, twin.second);
  return twin;
}

// Of kLanes vectors. As in `unzip`, each round rotates the bits of an entry's number.
FRI_DEFAULT void transpose(Doubles* rows) {
  FRI_UNROLL for (int lanes = kLanes; lanes > 1; lanes /= 2) {
    Doubles zipped[kLanes + 1];
    FRI_UNROLL for (int i = 0; i < kLanes / 2; ++i) {
      const Twin twin = zip(rows[i], rows[kLanes / 2 + i]);
      zipped[2 * i] = twin.first, zipped[2 * i + 1] = twin.second;
    }
    FRI_UNROLL for (int i = 0; i < kLanes; ++i) rows[i] = zipped[i];
  }
}

// The sum after each lane of a.
FRI_DEFAULT Words advance(Scan& scan, Words a) {
  return scan.sums = last_in_all(scan.sums) + prefix_sums(a);
}

// One bit of each lane.
FRI_DEFAULT u32 bits_at(Words a, int bit) { return bits_of(less(a << (63 - bit), Words{})); }
// Those of a₀ b₀ a₁ b₁ …
FRI_DEFAULT u32 zipped_bits_at(Words a, Words b, int bit) {
  const Twin twin = zip(as_doubles(a), as_doubles(b));
  return bits_at(as_words(twin.first), bit) | bits_at(as_words(twin.second), bit) << kLanes;
}
// Of positive numbers.
FRI_DEFAULT i64 count_less(Twin a, Twin b) {
  return count_bits(bits_of(less(a.first, b.first))) +
         count_bits(bits_of(less(a.second, b.second)));
}

// The two vectors of the zipped twin, each compacted.
FRI_DEFAULT Twin compact_zipped(Twin twin, u32 first, u32 second) {
  twin = zip(twin.first, twin.second);
  return {compact(twin.first, first), compact(twin.second, second)};
}
// Of kLanes pairs, stores the entries whose bits are set, and gives their number. It may overrun by
// a vector. Entry 2i has the key rows[i] and the value first[i], and the next has the next key.
FRI_DEFAULT i64 compact_pairs(const u64* rows, const Real* first, const Real* second, u64 bits,
                              u64* keys, Real* values) {
  const u32 low = bits & kEveryLane, high = bits >> kLanes & kEveryLane;
  const Words evens = load<Words>(rows);
  const Twin own_keys = compact_zipped({as_doubles(evens), as_doubles(evens + 1)}, low, high);
  const Twin own_values = compact_zipped({load_reals(first), load_reals(second)}, low, high);
  const i64 n = count_bits(low);
  store(keys, own_keys.first), store_reals(values, own_values.first);
  store(keys + n, own_keys.second), store_reals(values + n, own_values.second);
  return n + count_bits(high);
}

// One shuffle of a bitonic sort, after comparing the entries that are this far apart. Zipping
// each time, Stone's perfect shuffle, leaves them in order at the end.
FRI_DEFAULT Twin regroup(Twin twin, int) { return zip(twin.first, twin.second); }

}  // namespace fri

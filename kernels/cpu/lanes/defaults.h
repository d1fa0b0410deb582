// What can be built from the functions of lanes/portable.h. An instruction set that has a quicker
// way declares a plain function, which overloading prefers to a template.
#pragma once

#define FRI_DEFAULT template <class = void> FRI_FN

namespace fri {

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
// The same for even numbers and their successors.
FRI_DEFAULT Twin compact_zipped(Words evens, u32 first, u32 second) {
  return compact_zipped({as_doubles(evens), as_doubles(evens + 1)}, first, second);
}

// Stone's perfect shuffle sorts a twin that rises and then falls.
FRI_DEFAULT Twin sort_bitonic(Twin twin) {
  FRI_UNROLL for (int width = 2 * kLanes; width > 1; width /= 2)
    twin = zip(lesser(twin.first, twin.second), greater(twin.first, twin.second));
  return twin;
}

}  // namespace fri

// One lane, in plain C++.
#pragma once
#if FRI_LANES == 1

namespace fri {

using Mask = u64;  // all ones or all zeros, so that a choice needs no branch

FRI_FN Mask less(Doubles a, Doubles b) { return -Mask(a < b); }
FRI_FN Mask less(Words a, Words b) { return -Mask(i64(a) < i64(b)); }  // as signed numbers
// False for a NaN.
FRI_FN Mask is_within(Doubles a, Doubles low, Doubles high) {
  return -Mask((low <= a) & (a <= high));
}
// Bit i is lane i.
FRI_FN u32 bits_of(Mask mask) { return mask & 1; }
FRI_FN Doubles select(Mask mask, Doubles a, Doubles b) {
  return as_doubles((as_words(a) & mask) | (as_words(b) & ~mask));
}
FRI_FN Doubles lesser(Doubles a, Doubles b) { return a < b ? a : b; }
FRI_FN Doubles greater(Doubles a, Doubles b) { return a > b ? a : b; }
// The sign of a, with a magnitude of at least `least`.
FRI_FN Doubles raise_to(Doubles a, Doubles least) { return copysign(greater(fabs(a), least), a); }
// The nearest integer, for 0 ≤ a ≤ 2^52. Adding 2^52 leaves it in the low bits.
FRI_FN Words rounded(Doubles a) { return as_words(a + 0x1p52) - as_words(0x1p52); }
FRI_FN Doubles square_root(Doubles a) { return sqrt(a); }

FRI_FN Doubles reverse(Doubles a) { return a; }
// a₀ b₀ a₁ b₁ …
FRI_FN Twin zip(Doubles a, Doubles b) { return {a, b}; }
// Moves the lanes whose bits are set to the front. The others are left undefined.
FRI_FN Doubles compact(Doubles a, u32) { return a; }
// Lanes whose bits are set take the first lanes of b in turn, and the others those of a.
FRI_FN Doubles weave(Doubles a, Doubles b, u32 bits) { return select(-Mask(bits), b, a); }

// Lane i is a₀ + … + aᵢ.
FRI_FN Words prefix_sums(Words a) { return a; }
FRI_FN Words last_in_all(Words a) { return a; }

}  // namespace fri
#endif

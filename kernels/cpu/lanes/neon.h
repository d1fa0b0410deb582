// Two lanes of NEON. lanes/portable.h says what each function does.
#pragma once
#if FRI_LANES == 2
#include <arm_neon.h>

namespace fri {

using Mask = uint64x2_t;

FRI_FN Mask less(Doubles a, Doubles b) { return vcltq_f64(a, b); }
FRI_FN Mask less(Words a, Words b) { return vcltq_s64(int64x2_t(a), int64x2_t(b)); }
FRI_FN Mask is_within(Doubles a, Doubles low, Doubles high) {
  return vcleq_f64(low, a) & vcleq_f64(a, high);
}
FRI_FN u32 bits_of(Mask mask) { return u32(vaddvq_u64(mask & Mask{1, 2})); }
FRI_FN Doubles select(Mask mask, Doubles a, Doubles b) { return vbslq_f64(mask, a, b); }
FRI_FN Doubles lesser(Doubles a, Doubles b) { return vminq_f64(a, b); }
FRI_FN Doubles greater(Doubles a, Doubles b) { return vmaxq_f64(a, b); }
FRI_FN Doubles raise_to(Doubles a, Doubles least) {
  return select(vdupq_n_u64(1ull << 63), a, greater(vabsq_f64(a), least));
}
FRI_FN Words rounded(Doubles a) { return Words(vcvtnq_u64_f64(a)); }
FRI_FN Doubles square_root(Doubles a) { return vsqrtq_f64(a); }

FRI_FN Doubles reverse(Doubles a) { return vextq_f64(a, a, 1); }
FRI_FN Twin zip(Doubles a, Doubles b) { return {vzip1q_f64(a, b), vzip2q_f64(a, b)}; }
FRI_FN Doubles compact(Doubles a, u32 bits) {
  return select(vtstq_u64(vdupq_n_u64(bits), vdupq_n_u64(1)), a, reverse(a));
}
FRI_FN Doubles weave(Doubles a, Doubles b, u32 bits) {
  // In two lanes, compacting is its own inverse.
  return select(vtstq_u64(vdupq_n_u64(bits), Mask{1, 2}), compact(b, bits), compact(a, bits ^ 3));
}

FRI_FN Words prefix_sums(Words a) { return a + Words(vextq_u64(Mask{}, Mask(a), 1)); }
FRI_FN Words last_in_all(Words a) { return Words(vdupq_laneq_u64(Mask(a), 1)); }

}  // namespace fri
#endif

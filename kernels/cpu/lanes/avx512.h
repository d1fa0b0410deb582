// Eight lanes of AVX-512. lanes/portable.h says what each function does.
#pragma once
#if FRI_LANES == 8
#include <immintrin.h>

namespace fri {

using Mask = __mmask8;

FRI_FN Mask less(Doubles a, Doubles b) { return _mm512_cmp_pd_mask(a, b, _CMP_LT_OQ); }
FRI_FN Mask less(Words a, Words b) { return _mm512_cmplt_epi64_mask(__m512i(a), __m512i(b)); }
FRI_FN Mask is_within(Doubles a, Doubles low, Doubles high) {
  return _mm512_mask_cmp_pd_mask(_mm512_cmp_pd_mask(low, a, _CMP_LE_OQ), a, high, _CMP_LE_OQ);
}
// Not a plain conversion: g++ 12 can spill the result as one byte, and reload it as four.
FRI_FN u32 bits_of(Mask mask) {
  u32 bits;
  __asm__("kmovb %1, %0" : "=r"(bits) : "k"(mask));
  return bits;
}
FRI_FN Doubles select(Mask mask, Doubles a, Doubles b) { return _mm512_mask_blend_pd(mask, b, a); }
FRI_FN Doubles lesser(Doubles a, Doubles b) { return _mm512_min_pd(a, b); }
FRI_FN Doubles greater(Doubles a, Doubles b) { return _mm512_max_pd(a, b); }
FRI_FN Doubles raise_to(Doubles a, Doubles least) { return _mm512_range_pd(a, least, 3); }
FRI_FN Words rounded(Doubles a) { return Words(_mm512_cvtpd_epi64(a)); }
FRI_FN Doubles square_root(Doubles a) { return _mm512_sqrt_pd(a); }

FRI_FN Doubles reverse(Doubles a) {
  return _mm512_permutexvar_pd(_mm512_setr_epi64(7, 6, 5, 4, 3, 2, 1, 0), a);
}
FRI_FN Twin zip(Doubles a, Doubles b) {
  return {_mm512_permutex2var_pd(a, _mm512_setr_epi64(0, 8, 1, 9, 2, 10, 3, 11), b),
          _mm512_permutex2var_pd(a, _mm512_setr_epi64(4, 12, 5, 13, 6, 14, 7, 15), b)};
}
FRI_FN Doubles compact(Doubles a, u32 bits) { return _mm512_maskz_compress_pd(Mask(bits), a); }

// For each set of bits, where the lanes come from, in four bits each.
struct Moves {
  u32 weave[256], compact_zipped[2][256];

  constexpr Moves() : weave(), compact_zipped() {
    for (int bits = 0; bits < 256; ++bits)
      for (u32 lane = 0, next[2] = {0, 8}, n = 0; lane < 8; ++lane) {
        const u32 is_set = bits >> lane & 1, zipped = lane / 2 + lane % 2 * 8;
        weave[bits] |= next[is_set]++ << 4 * lane;
        compact_zipped[0][bits] |= is_set * zipped << 4 * n;
        compact_zipped[1][bits] |= is_set * (zipped + 4) << 4 * n;
        n += is_set;
      }
  }
};
constexpr Moves kMoves;

FRI_FN Doubles move_lanes(Doubles a, Doubles b, u32 from) {
  const Words places = Words(_mm512_set1_epi32(from)) >> Words{0, 4, 8, 12, 16, 20, 24, 28};
  return _mm512_permutex2var_pd(a, __m512i(places), b);
}
FRI_FN Doubles weave(Doubles a, Doubles b, u32 bits) {
  return move_lanes(a, b, kMoves.weave[bits]);
}
FRI_FN u32 zipped_bits_at(Words a, Words b, int bit) {
  const __m512i one = _mm512_set1_epi64(1ull << bit);
  return _pdep_u32(bits_of(_mm512_test_epi64_mask(__m512i(a), one)), 0x5555) |
         _pdep_u32(bits_of(_mm512_test_epi64_mask(__m512i(b), one)), 0xAAAA);
}
FRI_FN Twin compact_zipped(Twin twin, u32 first, u32 second) {
  return {move_lanes(twin.first, twin.second, kMoves.compact_zipped[0][first]),
          move_lanes(twin.first, twin.second, kMoves.compact_zipped[1][second])};
}

FRI_FN Words prefix_sums(Words a) {
  const __m512i zero = _mm512_setzero_si512();
  a += Words(_mm512_alignr_epi64(__m512i(a), zero, 7));
  a += Words(_mm512_alignr_epi64(__m512i(a), zero, 6));
  return a + Words(_mm512_alignr_epi64(__m512i(a), zero, 4));
}
FRI_FN Words last_in_all(Words a) {
  return Words(_mm512_permutexvar_epi64(_mm512_set1_epi64(7), __m512i(a)));
}

}  // namespace fri
#endif

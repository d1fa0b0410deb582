// Four lanes of AVX2. lanes/portable.h says what each function does.
#pragma once
#if FRI_LANES == 4
#include <immintrin.h>

namespace fri {

using Mask = Doubles;

FRI_FN Mask less(Doubles a, Doubles b) { return _mm256_cmp_pd(a, b, _CMP_LT_OQ); }
FRI_FN Mask less(Words a, Words b) { return Mask(_mm256_cmpgt_epi64(__m256i(b), __m256i(a))); }
FRI_FN Mask is_within(Doubles a, Doubles low, Doubles high) {
  return _mm256_and_pd(_mm256_cmp_pd(low, a, _CMP_LE_OQ), _mm256_cmp_pd(a, high, _CMP_LE_OQ));
}
FRI_FN Mask is_odd(Words a) { return as_doubles(-(a & 1)); }
FRI_FN u32 bits_of(Mask mask) { return _mm256_movemask_pd(mask); }
FRI_FN Doubles select(Mask mask, Doubles a, Doubles b) { return _mm256_blendv_pd(b, a, mask); }
FRI_FN Doubles lesser(Doubles a, Doubles b) { return _mm256_min_pd(a, b); }
FRI_FN Doubles greater(Doubles a, Doubles b) { return _mm256_max_pd(a, b); }
FRI_FN Doubles raise_to(Doubles a, Doubles least) {
  const Doubles sign = _mm256_set1_pd(-0.0);
  return _mm256_or_pd(greater(_mm256_andnot_pd(sign, a), least), _mm256_and_pd(sign, a));
}
FRI_FN Words rounded(Doubles a) { return as_words(a + 0x1p52) - as_words(in_all(0x1p52)); }
FRI_FN Doubles square_root(Doubles a) { return _mm256_sqrt_pd(a); }

FRI_FN Doubles reverse(Doubles a) { return _mm256_permute4x64_pd(a, 0x1B); }
FRI_FN Twin zip(Doubles a, Doubles b) {
  const Doubles even = _mm256_unpacklo_pd(a, b), odd = _mm256_unpackhi_pd(a, b);
  return {_mm256_permute2f128_pd(even, odd, 0x20), _mm256_permute2f128_pd(even, odd, 0x31)};
}

// For each set of bits, where the halves of each lane come from.
struct Moves {
  alignas(32) int compact[16][8], spread[16][8], kept[16][8];

  constexpr Moves() : compact(), spread(), kept() {
    for (int bits = 0; bits < 16; ++bits)
      for (int half = 0, next = 0; half < 8; ++half)
        if (bits >> half / 2 & 1)
          compact[bits][next] = half, spread[bits][half] = next++, kept[bits][half] = -1;
  }
};
constexpr Moves kMoves;

FRI_FN Doubles move_lanes(Doubles a, const int* from) {
  return Doubles(_mm256_permutevar8x32_ps(__m256(a), *reinterpret_cast<const __m256i*>(from)));
}
FRI_FN Doubles compact(Doubles a, u32 bits) { return move_lanes(a, kMoves.compact[bits]); }
FRI_FN Doubles weave(Doubles a, Doubles b, u32 bits) {
  return select(load<Mask>(kMoves.kept[bits]), move_lanes(b, kMoves.spread[bits]),
                move_lanes(a, kMoves.spread[bits ^ 15]));
}

FRI_FN Words prefix_sums(Words a) {
  a += Words(_mm256_slli_si256(__m256i(a), 8));
  const __m256i second = _mm256_permute4x64_epi64(__m256i(a), 0x55);
  return a + Words(_mm256_blend_epi32(_mm256_setzero_si256(), second, 0xF0));
}
FRI_FN Words shift_in(Words before, Words a) {
  const __m256i between = _mm256_permute2x128_si256(__m256i(before), __m256i(a), 0x21);
  return Words(_mm256_alignr_epi8(__m256i(a), between, 8));
}
FRI_FN Words last_in_all(Words a) { return Words(_mm256_permute4x64_epi64(__m256i(a), 0xFF)); }

}  // namespace fri
#endif

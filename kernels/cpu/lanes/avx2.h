// Four lanes of AVX2. lanes/portable.h says what each function does.
#pragma once
#if FRI_LANES == 4
#include <immintrin.h>

namespace fri {

using Mask = Doubles;

FRI_FN Doubles in_register(Doubles a) {
  __asm__("" : "+x"(a));
  return a;
}

FRI_FN Mask less(Doubles a, Doubles b) { return _mm256_cmp_pd(a, b, _CMP_LT_OQ); }
FRI_FN Mask less(Words a, Words b) { return Mask(_mm256_cmpgt_epi64(__m256i(b), __m256i(a))); }
FRI_FN Mask is_within(Doubles a, Doubles low, Doubles high) {
  return _mm256_and_pd(_mm256_cmp_pd(low, a, _CMP_LE_OQ), _mm256_cmp_pd(a, high, _CMP_LE_OQ));
}
FRI_FN u32 bits_of(Mask mask) { return _mm256_movemask_pd(mask); }
FRI_FN Doubles select(Mask mask, Doubles a, Doubles b) { return _mm256_blendv_pd(b, a, mask); }
FRI_FN Doubles where(Mask mask, Doubles a) { return _mm256_and_pd(mask, a); }
FRI_FN Doubles unless(Mask mask, Doubles a) { return _mm256_andnot_pd(mask, a); }
FRI_FN u32 bits_at(Words a, int bit) { return _mm256_movemask_pd(as_doubles(a << (63 - bit))); }
FRI_FN i64 count_less(Twin a, Twin b) {
  const __m256 first = __m256(as_words(a.first) - as_words(b.first));
  const __m256 second = __m256(as_words(a.second) - as_words(b.second));
  return __builtin_popcountll(u32(_mm256_movemask_ps(_mm256_shuffle_ps(first, second, 0xDD))));
}
FRI_FN Doubles lesser(Doubles a, Doubles b) { return _mm256_min_pd(a, b); }
FRI_FN Doubles greater(Doubles a, Doubles b) { return _mm256_max_pd(a, b); }
FRI_FN Doubles raise_to(Doubles a, Doubles least) {
  return select(a, lesser(a, -least), greater(a, least));
}
FRI_FN Words rounded(Doubles a) { return as_words(a + 0x1p52) - as_words(in_all(0x1p52)); }
FRI_FN Doubles square_root(Doubles a) { return _mm256_sqrt_pd(a); }

FRI_FN Doubles reverse(Doubles a) { return _mm256_permute4x64_pd(a, 0x1B); }
FRI_FN Twin zip(Doubles a, Doubles b) {
  const Doubles even = _mm256_unpacklo_pd(a, b), odd = _mm256_unpackhi_pd(a, b);
  return {_mm256_permute2f128_pd(even, odd, 0x20), _mm256_permute2f128_pd(even, odd, 0x31)};
}

// Moves between the two halves of a vector are slow, so these make few.
FRI_FN Doubles load_reversed(const void* from) {
  const double* first = static_cast<const double*>(from);
  return _mm256_permute_pd(_mm256_loadu2_m128d(first, first + 2), 5);
}
FRI_FN Twin unzip(Twin twin) {
  const Doubles low = _mm256_permute2f128_pd(twin.first, twin.second, 0x20);
  const Doubles high = _mm256_permute2f128_pd(twin.first, twin.second, 0x31);
  return {_mm256_unpacklo_pd(low, high), _mm256_unpackhi_pd(low, high)};
}
FRI_FN Twin regroup(Twin twin, int apart) {
  const Doubles a = twin.first, b = twin.second;
  if (apart == 4) return {_mm256_permute2f128_pd(a, b, 0x20), _mm256_permute2f128_pd(a, b, 0x31)};
  return apart == 2 ? Twin{_mm256_unpacklo_pd(a, b), _mm256_unpackhi_pd(a, b)} : zip(a, b);
}

FRI_FN void transpose(Doubles* rows) {
  const Twin top = regroup({rows[0], rows[1]}, 2), bottom = regroup({rows[2], rows[3]}, 2);
  const Twin even = regroup({top.first, bottom.first}, 4);
  const Twin odd = regroup({top.second, bottom.second}, 4);
  rows[0] = even.first, rows[1] = odd.first, rows[2] = even.second, rows[3] = odd.second;
}

// For each set of bits, where the halves of each lane come from. A sign bit, which moving ignores,
// marks the second of two sources.
struct Moves {
  alignas(32) u32 compact[16][8], weave[16][8];

  constexpr Moves() : compact(), weave() {
    for (u32 bits = 0; bits < 16; ++bits)
      for (u32 half = 0, next[2] = {}; half < 8; ++half) {
        const u32 lane = half / 2, is_set = bits >> lane & 1, n = next[is_set]++;
        weave[bits][half] = n | is_set << 31;
        if (is_set) compact[bits][n] = half;
      }
  }
};
constexpr Moves kMoves;

// For each choice among two pairs: the pair that each lane comes from, with a sign bit for its
// second entry, and then a one for those.
struct PairMoves {
  alignas(64) u64 from[16][8];

  constexpr PairMoves() : from() {
    for (u64 bits = 0; bits < 16; ++bits)
      for (u64 entry = 0, n = 0; entry < 4; n += bits >> entry++ & 1)
        from[bits][n] = (entry & 2) | entry << 63, from[bits][4 + n] = entry & 1;
  }
};
constexpr PairMoves kPairMoves;

FRI_FN Doubles load_twice(const double* two) {
  return _mm256_broadcast_pd(reinterpret_cast<const __m128d*>(two));
}
FRI_FN Doubles load_twice(const float* two) {
  return _mm256_cvtps_pd(__m128(_mm_set1_pd(load<double>(two))));
}
FRI_FN Doubles move_lanes(Doubles a, const u32* from) {
  return Doubles(_mm256_permutevar8x32_ps(__m256(in_register(a)), load<__m256i>(from)));
}
FRI_FN Doubles compact(Doubles a, u32 bits) { return move_lanes(a, kMoves.compact[bits]); }
FRI_FN Doubles weave(Doubles a, Doubles b, u32 bits) {
  const u32* from = kMoves.weave[bits];
  return select(load<Mask>(from), move_lanes(b, from), move_lanes(a, from));
}
FRI_FN u32 zipped_bits_at(Words a, Words b, int bit) {
  const Words low = a << (63 - bit) >> 32, high = b << (63 - bit);
  return _mm256_movemask_ps(_mm256_blend_ps(__m256(low), __m256(high), 0xAA));
}
// A load can fill both halves of a vector, and then nothing has to cross between them.
FRI_FN i64 compact_pairs(const u64* rows, const Real* first, const Real* second, u64 bits,
                         u64* keys, Real* values) {
  i64 n = 0;
  FRI_UNROLL for (int i = 0; i < 4; i += 2) {
    const u64 offset = (bits >> 2 * i & 15) << 6;
    const char* from = reinterpret_cast<const char*>(kPairMoves.from) + offset;
    const Doubles moves = in_register(load<Doubles>(from));
    const auto pick = [&](Doubles twice)
                          FRI_INLINE { return _mm256_permutevar_pd(twice, __m256i(moves)); };
    const Doubles evens = pick(load_twice(reinterpret_cast<const double*>(rows + i)));
    const Doubles own = select(moves, pick(load_twice(second + i)), pick(load_twice(first + i)));
    store(keys + n, as_words(evens) | load<Words>(from + 32));
    store_reals(values + n, own);
    n += __builtin_popcountll(offset);
  }
  return n;
}

FRI_FN Words prefix_sums(Words a) {
  a += Words(_mm256_slli_si256(__m256i(a), 8));
  const __m256i halves = _mm256_unpackhi_epi64(__m256i(a), __m256i(a));
  return a + Words(_mm256_permute2x128_si256(halves, halves, 0x08));
}
// Each lane gains the last four numbers.
FRI_FN Words advance(Scan& scan, Words a) {
  const auto two_back = [](Words before, Words own) FRI_INLINE {
    return _mm256_permute2x128_si256(__m256i(before), __m256i(own), 0x21);
  };
  const Words twos = a + Words(_mm256_alignr_epi8(__m256i(a), two_back(scan.last, a), 8));
  const Words earlier = Words(two_back(scan.last_twos, twos));
  scan.last = a, scan.last_twos = twos;
  return scan.sums += earlier + twos;
}
FRI_FN Words last_in_all(Words a) { return Words(_mm256_permute4x64_epi64(__m256i(a), 0xFF)); }

}  // namespace fri
#endif

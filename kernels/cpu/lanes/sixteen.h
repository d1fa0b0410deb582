// Sixteen keys at once, for a guide whose tables fit in AVX-512's registers. It is in assembly for
// the same reason as lanes/ones.h.
#pragma once
#include "cpu/lanes/ones.h"

#define FRI_SIXTEEN (FRI_LANES == 8 && FRI_WORDS == 1 && !FRI_COMPLEX)
#if FRI_SIXTEEN

namespace fri {

struct SixteenKeys {
  using Numbers = u32 __attribute__((vector_size(64)));
  using Floats = float __attribute__((vector_size(64)));

  Words first, second;

  // The lowest 32 bits of f(key).
  template <class F> FRI_FN Numbers low_bits(F f) const {
    const Numbers evens{0, 2, 4, 6, 8, 10, 12, 14, 16, 18, 20, 22, 24, 26, 28, 30};
    return permute(Numbers(f(first)), Numbers(f(second)), evens);
  }
  template <class F> FRI_FN Numbers count_ones(F f) const {
    return low_bits([&](Words keys) FRI_INLINE { return fri::count_ones(f(keys)); });
  }

  template <int length> static FRI_FN Floats read(const float* table, Numbers index) {
    static_assert(length == 16 || length == 32 || length == 64);
    if constexpr (length == 64)
      return index < 32 ? read<32>(table, index) : read<32>(table + 32, index);
    else
      return permute(load<Floats>(table), load<Floats>(table + length - 16), index);
  }

  template <int which> static FRI_FN Lanes<Real> half(Floats all) {
    Lanes<float> eight;
    if constexpr (which)
      __asm__("vextractf32x8 $1, %1, %0" : "=v"(eight) : "v"(all));
    else
      eight = load<Lanes<float>>(&all);
    if constexpr (sizeof(Real) == sizeof(float)) return convert<Lanes<Real>>(eight);
    Lanes<Real> wide;
    __asm__("vcvtps2pd %1, %0" : "=v"(wide) : "v"(eight));  // g++ 12 would go by quarters
    return wide;
  }

 private:
  template <class T> static FRI_FN T permute(T low, T high, Numbers index) {
    __asm__("vpermt2d %2, %1, %0" : "+v"(low) : "v"(index), "v"(high));
    return low;
  }
};

}  // namespace fri
#endif

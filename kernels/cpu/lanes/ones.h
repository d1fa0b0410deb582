// The number of ones in each lane, times a constant below 32. It is in assembly, since
// <immintrin.h> would triple the time to compile a functor.
#pragma once
#include "cpu/lanes/types.h"

namespace fri {

#if FRI_LANES >= 4
// One table has 4 + a nibble's ones and the other 4 − them, so a distance adds two counts.
FRI_FN Words count_ones(Words a, u64 times = 1) {
  constexpr u64 kBytes = 0x0101010101010101, kLow = 0x0302020102010100, kHigh = kLow + kBytes;
#if FRI_LANES == 8
  const Words counts{kLow, kHigh, kLow, kHigh, kLow, kHigh, kLow, kHigh};
#else
  const Words counts{kLow, kHigh, kLow, kHigh};
#endif
  const Words above = times * (4 * kBytes + counts), below = times * (4 * kBytes - counts);
  Words more, fewer, sums;
  __asm__("vpshufb %2, %1, %0" : "=v"(more) : "v"(above), "v"(a & 15 * kBytes));
  __asm__("vpshufb %2, %1, %0" : "=v"(fewer) : "v"(below), "v"(a >> 4 & 15 * kBytes));
  __asm__("vpsadbw %2, %1, %0" : "=v"(sums) : "v"(more), "v"(fewer));
  return sums;
}
#elif FRI_LANES == 2
FRI_FN Words count_ones(Words a, u64 times = 1) {
  __asm__("cnt %0.16b, %0.16b\n uaddlp %0.8h, %0.16b\n uaddlp %0.4s, %0.8h\n uaddlp %0.2d, %0.4s"
          : "+w"(a));
  return times * a;
}
#else
FRI_FN Words count_ones(Words a, u64 times = 1) { return times * popcount(a); }
#endif

}  // namespace fri

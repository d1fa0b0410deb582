// Shows that a compiler works, and asks the processor which instructions it has.
#include <pthread.h>

extern "C" __attribute__((visibility("default"))) const char* best_instructions() {
#if defined(__x86_64__)
  __builtin_cpu_init();
  if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("bmi2")) return "portable";
  const bool wide = __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
                    __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512bw");
  return wide ? "avx512" : "avx2";
#elif defined(__aarch64__)
  return "neon";
#else
  return "portable";
#endif
}

extern "C" __attribute__((visibility("default"))) int is_gcc() {
#if defined(__GNUC__) && !defined(__clang__) && !defined(__NVCOMPILER) && !defined(__INTEL_COMPILER)
  return 1;
#else
  return 0;
#endif
}

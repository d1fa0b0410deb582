// Where the core meets a functor. A functor's unit holds only short loops over batches, so it
// compiles quickly, and the core calls them through these types.
#pragma once
#include "common/functor.h"

#define FRI_EXPORT extern "C" __attribute__((visibility("default")))
#define FRI_INLINE __attribute__((always_inline))  // for a lambda
#define FRI_UNROLL _Pragma("GCC unroll 64")
#define FRI_UNROLL_LANES _Pragma("GCC unroll 8")  // all of a short loop, unless a lane is all
#define FRI_UNROLL_FOUR_TIMES _Pragma("GCC unroll 4")
#define FRI_UNROLL_TWICE _Pragma("GCC unroll 2")

namespace fri {

// Keys and their values, somewhere in memory.
struct Span {
  Key* keys;
  Value* values;
  i64 n;

  FRI_FN Span part(i64 begin, i64 end) const { return {keys + begin, values + begin, end - begin}; }
  FRI_FN Span from(i64 begin) const { return part(begin, n); }
};

// Asks memory for what a pass will reach a thousand entries on. A core waits for memory longer than
// it computes, so the passes spread these over their loops.
template <class T> FRI_FN void prefetch_ahead(const T* here, int n) {
  FRI_UNROLL for (int byte = 0; byte < n * int(sizeof(T)); byte += 64)
    __builtin_prefetch(reinterpret_cast<const void*>(u64(here) + 1024 * sizeof(T) + byte), 0, 2);
}

inline bool has_zeros(Span v) {
  const Real* reals = reinterpret_cast<const Real*>(v.values);
  u64 zeros = 0;  // in integers, which compilers vectorise more readily
  FRI_UNROLL_FOUR_TIMES for (i64 i = 0; i < v.n; ++i) {
    u64 bits = 0;
    for (int part = 0; part < kParts; ++part) {
      const double size = fabs(double(reals[kParts * i + part]));
      u64 own;
      __builtin_memcpy(&own, &size, sizeof own);
      bits |= own;
    }
    zeros |= bits - 1;
  }
  return zeros >> 63;
}

// Calls body(begin, end) for each stretch of nonzero values, where `end` is a zero or the end of v.
// Zeros are rare, and a loop that need not look for them can use vector instructions.
template <class Body> FRI_FN void between_zeros(Span v, Body body) {
  const bool must_look = has_zeros(v);
  for (i64 begin = 0, end; begin < v.n; begin = end + 1) {
    for (end = must_look ? begin : v.n; end < v.n && v.values[end] != Value(0);) ++end;
    body(begin, end);
  }
}

// Word by word, since compilers vectorise no loop that copies a struct.
FRI_FN Key read_key(const Key* from) {
  Key key;
  for (int i = 0; i < kWords; ++i)
    reinterpret_cast<u64*>(&key)[i] = reinterpret_cast<const u64*>(from)[i];
  return key;
}
FRI_FN void write_key(Key* to, Key key) {
  for (int i = 0; i < kWords; ++i) reinterpret_cast<u64*>(to)[i] = word(key, i);
}

// factor·A, and what A has declared.
struct Product {
  const void* functor;
  Context context;
  Value factor;
  Key last_key;
  i64 max_entries;
};

struct Listed {
  i64 columns, entries;
  i64 next_count;  // of the column that did not fit
};

// Any order: the nonzero entries of as many whole columns as fit.
struct AnyOrder {
  Listed (*list)(const Product&, Span x, Span room);
};

// Order "terms". No value of x is zero.
struct Terms {
  // If not, it sets a fault, and the others must not be called.
  bool (*has_all_terms)(const Product&, Span x);
  // Row k of one column.
  Key (*row)(const Product&, int k, Span x, i64 column);
  // For each term, the number of rows below a key. It never falls as the key rises.
  void (*count_below)(const Product&, Span x, Key limit, i64* counts);
  // Entry k of every column, with those of value zero.
  void (*term)(const Product&, int k, Span x, Key* rows, Value* values);
};

// Order "shift": the two values of each column.
struct Shift {
  void (*pairs)(const Product&, Span x, Value* first, Value* second);
};

struct Mapping {
  void (*apply)(const void* functor, const Context&, Span v);
  // The keys are even, and `odd` has the values of their successors.
  void (*apply_to_pairs)(const void* functor, const Context&, Span even, Value* odd);
  bool (*reads_registers)(const void* functor);
};

}  // namespace fri

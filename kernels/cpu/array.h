// Work arrays, and searches in sorted ones. The standard containers would double the compile time.
#pragma once
#include <stdlib.h>
#include <string.h>

#include "cpu/operands.h"

namespace fri {

struct OutOfMemory {};

constexpr int kOverrun = 32;

// Grows on demand and never shrinks, so a steady run does not allocate. Elements start undefined.
template <class T> class Array {
 public:
  Array() = default;
  Array(const Array&) = delete;
  ~Array() { free(data_); }

  // Room for n elements, and kOverrun more for vector instructions. Keeps the contents.
  FRI_FN T* reserve(i64 n) {
    if (n > room_) grow(n + n / 4);
    return data_;
  }
  FRI_FN T* data() const { return data_; }
  FRI_FN T& operator[](i64 i) const { return data_[i]; }

 private:
  // On a cache line, since a vector that straddles two takes twice as long to load or store.
  __attribute__((noinline)) void grow(i64 n) {
    void* grown;
    if (posix_memalign(&grown, 64, (n + kOverrun) * sizeof(T))) throw OutOfMemory();
    if (data_) memcpy(grown, static_cast<void*>(data_), room_ * sizeof(T));
    free(data_);
    data_ = static_cast<T*>(grown), room_ = n;
  }

  T* data_ = nullptr;
  i64 room_ = -1;
};

struct Entries {
  Array<Key> keys;
  Array<Value> values;

  FRI_FN Span reserve(i64 n) { return {keys.reserve(n), values.reserve(n), n}; }
};

inline void copy(Span from, Span to) {
  memcpy(to.keys, from.keys, from.n * sizeof(Key));
  memcpy(to.values, from.values, from.n * sizeof(Value));
}

FRI_FN i64 pieces_of(i64 n, i64 length) { return (n + length - 1) / length; }
FRI_FN Span piece_of(Span v, i64 piece, i64 length) {
  return v.part(piece * length, min(v.n, (piece + 1) * length));
}

// The first i in [begin, end) for which is_before(i) fails, or end.
template <class Test> FRI_FN i64 bisect(i64 begin, i64 end, Test is_before) {
  for (i64 n = end - begin; n > 0; n /= 2) begin += -i64(is_before(begin + n / 2)) & (n - n / 2);
  return begin;
}

// The same, for an answer that is probably within `reach` of the beginning.
template <class Test> FRI_FN i64 gallop(i64 begin, i64 end, i64 reach, Test is_before) {
  for (; begin + reach < end && is_before(begin + reach); reach *= 2) begin += reach + 1;
  return bisect(begin, min(end, begin + reach), is_before);
}

inline i64 count_below(const Key* keys, i64 n, Key key) {
  return bisect(0, n, [&](i64 i) { return keys[i] < key; });
}

}  // namespace fri

// Key: an unsigned integer of FRI_WORDS 64-bit words. Code that uses only the operators and
// functions here works at every width.
#pragma once
#include "common/platform.h"

namespace fri {

constexpr int kWords = FRI_WORDS;

#if FRI_WORDS == 1

using Key = u64;
FRI_FN u64 word(Key key, int) { return key; }

#else

struct Key {
  u64 words[kWords];  // least significant first

  Key() = default;
  FRI_FN Key(u64 low) : words{low} {}
  // A negative number wraps, so that key + (−1) is key − 1.
  FRI_FN Key(i64 low) {
    for (int i = 0; i < kWords; ++i) words[i] = u64(i ? low >> 63 : low);
  }
  FRI_FN Key(int low) : Key(i64(low)) {}
  FRI_FN Key(long low) : Key(i64(low)) {}
  FRI_FN Key(u32 low) : Key(u64(low)) {}
  FRI_FN Key(unsigned long low) : Key(u64(low)) {}
#define FRI_LOW_BITS(type) FRI_FN explicit operator type() const { return (type)words[0]; }
  FRI_LOW_BITS(u64) FRI_LOW_BITS(i64) FRI_LOW_BITS(unsigned long) FRI_LOW_BITS(long)
  FRI_LOW_BITS(u32) FRI_LOW_BITS(int) FRI_LOW_BITS(unsigned short) FRI_LOW_BITS(short)
  FRI_LOW_BITS(unsigned char) FRI_LOW_BITS(signed char)
  FRI_FN explicit operator double() const {
    double result = 0;
    for (int i = kWords - 1; i >= 0; --i) result = result * 0x1p64 + double(words[i]);
    return result;
  }
  FRI_FN explicit operator float() const { return float(double(*this)); }
  FRI_FN explicit operator bool() const {
    u64 any = 0;
    for (int i = 0; i < kWords; ++i) any |= words[i];
    return any != 0;
  }
};

// Word i, or zero past either end. Masking, not indexing, keeps a key in registers.
FRI_FN u64 word(Key key, int i) {
  u64 result = 0;
  for (int j = 0; j < kWords; ++j) result |= key.words[j] & -u64(j == i);
  return result;
}

#define FRI_WORDWISE(op)                                       \
  FRI_FN Key operator op(Key a, Key b) {                       \
    for (int i = 0; i < kWords; ++i) a.words[i] op##= b.words[i]; \
    return a;                                                  \
  }
FRI_WORDWISE(&) FRI_WORDWISE(|) FRI_WORDWISE(^)
FRI_FN Key operator~(Key a) { return a ^ Key(-1); }

FRI_FN bool operator!=(Key a, Key b) { return bool(a ^ b); }
FRI_FN bool operator==(Key a, Key b) { return !(a != b); }
FRI_FN bool operator<(Key a, Key b) {
  bool less = a.words[0] < b.words[0];
  for (int i = 1; i < kWords; ++i)
    less = (a.words[i] < b.words[i]) | ((a.words[i] == b.words[i]) & less);
  return less;
}
FRI_FN bool operator>(Key a, Key b) { return b < a; }
FRI_FN bool operator<=(Key a, Key b) { return !(b < a); }
FRI_FN bool operator>=(Key a, Key b) { return !(a < b); }

FRI_FN Key operator+(Key a, Key b) {
  u64 carry = 0;
  for (int i = 0; i < kWords; ++i) {
    const u64 sum = a.words[i] + b.words[i];
    a.words[i] = sum + carry;
    carry = (sum < b.words[i]) | (a.words[i] < sum);
  }
  return a;
}
FRI_FN Key operator-(Key a, Key b) { return ~(~a + b); }
FRI_FN Key operator-(Key a) { return Key(0) - a; }

FRI_FN Key operator<<(Key a, int n) {
  Key result;
  const int whole = n >> 6, part = n & 63;
  for (int i = 0; i < kWords; ++i)
    result.words[i] = word(a, i - whole) << part | word(a, i - whole - 1) >> 1 >> (63 - part);
  return result;
}
FRI_FN Key operator>>(Key a, int n) {
  Key result;
  const int whole = n >> 6, part = n & 63;
  for (int i = 0; i < kWords; ++i)
    result.words[i] = word(a, i + whole) >> part | word(a, i + whole + 1) << 1 << (63 - part);
  return result;
}

FRI_FN Key operator*(Key a, Key b) {
  Key result = 0;
  for (int i = 0; i < kWords; ++i)
    for (int j = 0; i + j < kWords; ++j)
      result = result + (Key(a.words[i] * b.words[j]) << 64 * (i + j)) +
               (Key(multiply_high(a.words[i], b.words[j])) << 64 * (i + j + 1));
  return result;
}
// Long division: by half words for a divisor below 2^32, and by bits for any other.
FRI_FN Key operator/(Key a, Key b) {
  Key quotient = 0;
  if (!(b >> 32)) {
    u64 rest = 0;
    for (int i = 2 * kWords - 1; i >= 0; --i) {
      rest = rest << 32 | u32(a >> 32 * i);
      quotient = quotient << 32 | Key(rest / u64(b));
      rest %= u64(b);
    }
    return quotient;
  }
  for (int i = 64 * kWords - 1; i >= 0; --i)
    if (a >> i >= b) a = a - (b << i), quotient = quotient | Key(1) << i;
  return quotient;
}
FRI_FN Key operator%(Key a, Key b) { return a - a / b * b; }

#define FRI_IN_PLACE(op) \
  template <class T> FRI_FN Key& operator op##=(Key& a, T b) { return a = a op b; }
FRI_IN_PLACE(&) FRI_IN_PLACE(|) FRI_IN_PLACE(^) FRI_IN_PLACE(+) FRI_IN_PLACE(-)
FRI_IN_PLACE(*) FRI_IN_PLACE(/) FRI_IN_PLACE(%) FRI_IN_PLACE(<<) FRI_IN_PLACE(>>)
FRI_FN Key& operator++(Key& a) { return a += 1; }
FRI_FN Key& operator--(Key& a) { return a -= 1; }
FRI_FN Key operator++(Key& a, int) { return ++a - 1; }
FRI_FN Key operator--(Key& a, int) { return --a + 1; }

FRI_FN int popcount(Key key) {
  int total = 0;
  for (int i = 0; i < kWords; ++i) total += popcount(key.words[i]);
  return total;
}
// These two need a key that is not zero.
FRI_FN int lowest_bit(Key key) {
  int result = 0;
  for (int i = kWords - 1; i >= 0; --i)
    if (key.words[i]) result = 64 * i + lowest_bit(key.words[i]);
  return result;
}
FRI_FN int highest_bit(Key key) {
  int result = 0;
  for (int i = 0; i < kWords; ++i)
    if (key.words[i]) result = 64 * i + highest_bit(key.words[i]);
  return result;
}

#endif

FRI_FN int bit(Key key, int i) { return int(word(key, i >> 6) >> (i & 63) & 1); }
// The `width` bits from `shift` up, for a width below 64.
FRI_FN u64 field(Key key, int shift, int width) {
  return u64(key >> shift) & ((1ull << width) - 1);
}

}  // namespace fri

// Order "shift": column j has rows 2j and 2j + 1, modulo the size, so rows come in pairs.
//
// The lower and the upper half of the columns each give increasing rows, so one merge sums them.
#pragma once
#include "cpu/tags.h"

#define FRI_PAIRS_IN_LANES (FRI_WORDS == 1 && !FRI_COMPLEX)

namespace fri {

struct Halves {
  Span low, high;
  Key top_bit;
  const Key* end;  // of the whole vector's keys

  i64 n() const { return low.n + high.n; }
};

// Row rows[i] has the value first[i], and the next row has second[i].
struct Pairs {
  Key* rows;
  Value *first, *second;
  i64 n;

  FRI_FN Pairs from(i64 i) const { return {rows + i, first + i, second + i, n - i}; }
};

inline void copy(Pairs from, Pairs to) {
  copy(Span{from.rows, from.first, from.n}, {to.rows, to.first});
  memcpy(to.second, from.second, from.n * sizeof(Value));
}

inline Pairs reserve_pairs(Entries& storage, i64 n) {
  const i64 stride = (n / 16 + 2) * 16;
  Value* values = storage.values.reserve(2 * stride);
  return {storage.keys.reserve(stride), values, values + stride, n};
}

inline Halves halves_of(Engine& engine, Span x) {
  for (int worker = 0; worker < engine.n_workers; ++worker)
    engine.scratch[worker].last_split[0] = engine.scratch[worker].last_split[1] = 0;
  const Key top_bit = (*engine.state.last_key >> 1) + Key(1);
  const i64 n_low = count_below(x.keys, x.n, top_bit);
  return {x.part(0, n_low), x.from(n_low), top_bit, x.keys + x.n};
}

// Of the first `rank` columns in the order of their rows, how many are in the lower half.
// `known` is an earlier rank and its answer, which narrows the search.
inline i64 split_halves(const Halves& x, i64 rank, i64 (&known)[2]) {
  const i64 begin = max(known[1], rank - x.high.n), end = min(known[1] + rank - known[0], x.low.n);
  known[0] = rank;
  return known[1] = bisect(begin, end, [&](i64 i) {
           return x.low.keys[i] <= (x.high.keys[rank - 1 - i] ^ x.top_bit);
         });
}

// The columns from one rank to another. Two that share their rows stay together.
inline Halves between_ranks(const Halves& x, i64 begin, i64 end, i64 (&known)[2]) {
  i64 low[2], high[2];
  for (int side = 0; side < 2; ++side) {
    const i64 rank = side ? end : begin, i = split_halves(x, rank, known), j = rank - i;
    low[side] = i;
    high[side] = j + (i && j < x.high.n && x.low.keys[i - 1] == (x.high.keys[j] ^ x.top_bit));
  }
  return {x.low.part(low[0], low[1]), x.high.part(high[0], high[1]), x.top_bit, x.end};
}

#if FRI_PAIRS_IN_LANES

// A column's tag is its first row, plus one in the upper half.
inline bool fits_tags(const Engine& engine) { return *engine.state.last_key < kTagBase; }

// Blocks are read past the end of a half, where there are later columns or keys that stand for
// them.
constexpr i64 kSlack = 3 * kBlock;
inline Span with_slack(Span half, const Key* end, Key later, Span spare) {
  if (end - half.keys >= half.n + kSlack) return half;
  copy(half, spare);
  for (i64 i = half.n; i < half.n + kSlack; ++i) spare.keys[i] = later, spare.values[i] = 0;
  return spare;
}

// Lists the columns in the order of their rows, and those rows, in whole blocks.
__attribute__((noinline)) inline void merge_columns(const Halves x, const Span columns, Key* rows,
                                                    Scratch& scratch) {
  const Span spare = scratch.combined.reserve(x.n() + 2 * kSlack);
  const Span low = with_slack(x.low, x.end, x.top_bit, spare);
  const Span high = with_slack(x.high, x.end, 2 * x.top_bit, spare.from(x.low.n + kSlack));
  const u64 *low_keys = low.keys, *high_keys = high.keys;
  const u64 high_offset = kTagBase + 1 - 2 * x.top_bit;
  const auto rising = [&](int i) FRI_INLINE {
    return as_doubles(2 * load<Words>(low_keys + i) + kTagBase);
  };
  const auto falling = [&](int i) FRI_INLINE {
    return as_doubles(2 * as_words(load_reversed(high_keys + kBlock - kLanes - i)) + high_offset);
  };
  const auto take = [&]() FRI_INLINE {
    prefetch_ahead(low_keys, kBlock), prefetch_ahead(high_keys, kBlock);
    i64 n_high;
    const Block block = take_half<true>(rising, falling, n_high);
    low_keys += kBlock - n_high, high_keys += n_high;
    return block;
  };
  const Value *low_values = low.values, *high_values = high.values;
  const int to_top = 63 - highest_bit(x.top_bit);
  const auto list = [&](i64 i, Words own) FRI_INLINE {
    const u32 upper = bits_at(own, 0);
    const Words row = own & (2 * x.top_bit - 2);
    store(rows + i, row), store(columns.keys + i, row >> 1 | own << 63 >> to_top);
    store_reals(columns.values + i, weave(load_reals(low_values), load_reals(high_values), upper));
    low_values += kLanes - count_bits(upper), high_values += count_bits(upper);
  };
  // Each turn works on two blocks, so that no stage waits for the one before.
  Block sorted = sort_bitonic<1>(take());
  for (i64 i = 0; i < columns.n; i += kBlock) {
    prefetch_ahead(low_values, kBlock), prefetch_ahead(high_values, kBlock);
    prefetch_ahead(rows + i, kBlock);
    const Block next = take();
    FRI_UNROLL for (int j = 0; j < 4; ++j) list(i + j * kLanes, as_words(sorted.parts[j]));
    sorted = sort_bitonic<1>(next);
  }
}

// Sets bit i if row i is also the next one, and gives the number of such bits.
inline i64 find_shared(Key* rows, i64 n, u64* bits) {
  store(rows + n, in_all(kEndTag));
  i64 count = 0, i = 0;
  for (; i + 64 <= n; i += 64, count += popcount(*bits++)) {
    u64 rises = 0;
    FRI_UNROLL_LANES for (int j = 0; j < 64; j += kLanes)
      rises |= u64(bits_of(less(load<Words>(rows + i + j), load<Words>(rows + i + j + 1)))) << j;
    *bits = ~rises;
  }
  for (*bits = 0; i < n; ++i) *bits |= u64(rows[i] == rows[i + 1]) << i % 64;
  return count + popcount(*bits);
}

// Adds to each pair that has a bit the next one, which becomes zero.
inline void sum_few_shared(const Pairs pairs, const u64* bits) {
  for (i64 begin = 0; begin < pairs.n; begin += 64)
    for (u64 left = *bits++; left; left &= left - 1) {
      const Pairs at = pairs.from(begin + lowest_bit(left));
      at.first[0] += at.first[1], at.second[0] += at.second[1], at.first[1] = at.second[1] = 0;
    }
}

// Sums the pairs that have the same rows, and gives the number left. The rows may stay in place.
inline i64 sum_shared(const Pairs listed, const Pairs out) {
  i64 n = 0;
  u32 was_summed = 0;
  for (i64 i = 0; i < listed.n; i += kLanes) {
    const Words rows = load<Words>(listed.rows + i);
    const Mask is_alone = less(rows, load<Words>(listed.rows + i + 1));
    const u32 summed = bits_of(is_alone) ^ kEveryLane;
    const u32 wanted = ~(2 * summed + was_summed) & kEveryLane;
    const auto totals = [&](const Value* values) FRI_INLINE {
      const Doubles own = load_reals(values + i);
      return compact(select(is_alone, own, own + load_reals(values + i + 1)), wanted);
    };
    const Doubles first = totals(listed.first), second = totals(listed.second);
    store(out.rows + n, compact(as_doubles(rows), wanted));
    store_reals(out.first + n, first), store_reals(out.second + n, second);
    n += count_bits(wanted), was_summed = summed >> (kLanes - 1);
  }
  return n - (listed.n % kLanes != 0);  // the end tags in the last lanes counted as one more
}

// The product, after prepare(columns) has seen a copy of x. `out` has room for x's columns in
// whole blocks, and for a vector of rows after those. Up to `repeats` of its rows may come again,
// with zeros, which is quicker than closing the gaps.
template <class Prepare>
FRI_FN Pairs multiply_pairs(const Shift& loops, const Product& product, const Halves& x, Pairs out,
                            i64 repeats, Scratch& scratch, const Prepare& prepare) {
  const Span columns = scratch.listed.reserve(out.n = x.n());
  merge_columns(x, columns, out.rows, scratch);
  prepare(columns);
  u64* shared = scratch.tags.reserve(out.n / 64 + 1);
  if (find_shared(out.rows, out.n, shared) <= repeats) {
    loops.pairs(product, columns, out.first, out.second);
    return sum_few_shared(out, shared), out;
  }
  Pairs listed = reserve_pairs(scratch.combined, x.n());
  listed.rows = out.rows;
  loops.pairs(product, columns, listed.first, listed.second);
  out.n = sum_shared(listed, out);
  return out;
}

// Writes the first out.n/2 pairs as entries.
inline void unpair(const Pairs pairs, Span out) {
  i64 i = 0;
  for (; 2 * (i + kLanes) <= out.n; i += kLanes) {
    prefetch_ahead(out.keys + 2 * i, 2 * kLanes);
    const Words rows = load<Words>(pairs.rows + i);
    const Twin keys = zip(as_doubles(rows), as_doubles(rows + 1));
    const Twin values = zip(load_reals(pairs.first + i), load_reals(pairs.second + i));
    store(out.keys + 2 * i, keys.first), store(out.keys + 2 * i + kLanes, keys.second);
    store_reals(out.values + 2 * i, values.first);
    store_reals(out.values + 2 * i + kLanes, values.second);
  }
  for (; 2 * i < out.n; ++i) {
    out.keys[2 * i] = pairs.rows[i], out.keys[2 * i + 1] = pairs.rows[i] + 1;
    out.values[2 * i] = pairs.first[i], out.values[2 * i + 1] = pairs.second[i];
  }
}

#endif

}  // namespace fri

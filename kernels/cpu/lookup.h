// Calls that look keys up in a vector.
#pragma once
#include "cpu/sums.h"

namespace fri {

constexpr i64 kKeysPerTask = 4096;

// For a key that is at most the last of a few.
template <int n> FRI_FN i64 count_below(const Key* keys, Key key) {
  i64 count = 0;
  if constexpr (kWords == 1 && kLanes == 8) {
    FRI_UNROLL for (int i = 0; i < n; i += kLanes) count +=
        count_bits(bits_of(less(load<Words>(keys + i) ^ kSignBit, in_all(u64(key) ^ kSignBit))));
  } else {
    FRI_UNROLL for (int half = n / 2; half; half /= 2) count +=
        -i64(keys[count + half - 1] < key) & half;
  }
  return count;
}

// Calls found(i, j, is_equal) for at least every i whose key is v.keys[j]. The keys never decrease.
// Each side skips ahead to the other, so the cost follows the shorter one.
template <class Found>
FRI_FN void intersect(const Key* keys, i64 begin, i64 end, Span v, Found found) {
  constexpr i64 kWindow = 32;
  const i64 first = count_below(v.keys, v.n, keys[begin]);
  const i64 last = bisect(first, v.n, [&](i64 j) { return v.keys[j] <= keys[end - 1]; });
  const i64 reach_in_v = 2 * (last - first) / (end - begin) + 1;
  const i64 reach_in_keys = 2 * (end - begin) / (last - first + 1) + 1;
  i64 i = begin, j = first;
  if (reach_in_v < 4 * kWindow && reach_in_keys < 8) {
    // Searches within one window do not wait for each other.
    for (; j + kWindow <= last; j += kWindow) {
      const Key* window = v.keys + j;
      prefetch_ahead(window, kWindow);
      for (; i < end && keys[i] <= window[kWindow - 1]; ++i) {
        const i64 k = count_below<kWindow>(window, keys[i]);
        found(i, j + k, window[k] == keys[i]);
      }
    }
  }
  while (i < end) {
    j = gallop(j, last, reach_in_v, [&](i64 k) { return v.keys[k] < keys[i]; });
    if (j == last) return;
    if (v.keys[j] == keys[i])
      found(i++, j, true);
    else
      i = gallop(i + 1, end, reach_in_keys, [&](i64 k) { return keys[k] < v.keys[j]; });
  }
}

inline void extract(Engine& engine, Span v, Span taken) {
  share(engine.team_for(4 * taken.n), pieces_of(taken.n, kKeysPerTask), [&](i64 task, int) {
    const Span own = piece_of(taken, task, kKeysPerTask);
    for (i64 i = 0; i < own.n; ++i) own.values[i] = 0;
    intersect(own.keys, 0, own.n, v, [&](i64 i, i64 j, bool is_equal) {
      if (is_equal) own.values[i] = v.values[j], v.values[j] = 0;
    });
  });
}

// Threads find the terms, and one adds them in key order.
inline void measure_sparse(Engine& engine, const Call& call) {
  const Span v = call.in.used();
  const i64 n_tasks = pieces_of(call.n_keys, kKeysPerTask);
  Sum* terms = engine.partial_sums[0].reserve(call.n_keys);
  i64* outputs = engine.bounds.reserve(call.n_keys + n_tasks);
  i64* ends = outputs + call.n_keys;
  share(engine.team_for(4 * min(call.n_keys, v.n)), n_tasks, [&](i64 task, int) {
    // Places first, since reading the values of a long vector would hold up the search.
    i64 matches[kKeysPerTask], n = 0;
    const i64 begin = task * kKeysPerTask, end = min(call.n_keys, begin + kKeysPerTask);
    intersect(call.keys, begin, end, v, [&](i64 i, i64 j, bool is_equal) {
      matches[n] = j * kKeysPerTask + (i - begin), n += is_equal;
    });
    for (i64 k = 0; k < n; ++k) {
      const i64 i = begin + u64(matches[k]) % kKeysPerTask, j = u64(matches[k]) / kKeysPerTask;
      terms[begin + k] = call.weights[i] * Sum(v.values[j]), outputs[begin + k] = call.outputs[i];
    }
    ends[task] = begin + n;
  });
  double* registers = engine.state.registers + call.slot;
  for (i64 i = 0; i < call.n_outputs; ++i) registers[i] = 0;
  for (i64 task = 0; task < n_tasks; ++task)
    for (i64 i = task * kKeysPerTask; i < ends[task]; ++i) {
      double* sum = registers + kParts * outputs[i];
      store_sum(sum, load_sum(sum) + terms[i]);
    }
}

inline void accumulate(Engine& engine, Span v, Sum* total, i64 length) {
  if (v.n && v.keys[v.n - 1] >= Key(length)) return engine.fail(kRowRange);
  for_pieces(engine, v.n, [&](i64 piece, int) {
    const Span own = piece_of(v, piece, kPiece);
    for (i64 i = 0; i < own.n; ++i) total[u64(own.keys[i])] += Sum(own.values[i]);
  });
}

}  // namespace fri

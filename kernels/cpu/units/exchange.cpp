// The passes around an exchange between processes: packing what leaves, and summing what arrives.
// None has a branch that depends on the keys, since owners and the order of runs are random.
#include "common/owner.h"
#include "cpu/array.h"
using namespace fri;

// A stable counting sort. `counts` starts at zero.
FRI_EXPORT void partition(Span v, Span out, u32* __restrict owners, i64* __restrict counts,
                          i64 n_ranks) {
  for (i64 i = 0; i < v.n; ++i) owners[i] = owner_of(read_key(v.keys + i), u32(n_ranks));
  // Neighbours often have one owner, and would wait for each other's count.
  if (n_ranks <= 8)
    for (u32 rank = 0; rank < n_ranks; ++rank)
      for (i64 i = 0; i < v.n; ++i) counts[rank] += owners[i] == rank;
  else
    for (i64 i = 0; i < v.n; ++i) ++counts[owners[i]];
  for (i64 rank = 0, end = 0; rank < n_ranks; ++rank)
    end += counts[rank], counts[rank] = end - counts[rank];
  for (i64 i = 0; i < v.n; ++i) {
    const i64 place = counts[owners[i]]++;
    out.keys[place] = v.keys[i], out.values[place] = v.values[i];
  }
  for (i64 rank = n_ranks - 1; rank; --rank) counts[rank] -= counts[rank - 1];
}

// Puts stretches end to end. `edges` has the begin and the end of each.
FRI_EXPORT void gather(Span v, Span out, const i64* edges, i64 n_stretches) {
  for (; n_stretches--; edges += 2) {
    const Span stretch = v.part(edges[0], edges[1]);
    copy(stretch, out), out = out.from(stretch.n);
  }
}

static i64 sum_two(Span a, Span b, Span out) {
  static const Value zero = 0;
  i64 i = 0, j = 0, n = 0;
  while (i < a.n && j < b.n) {
    const bool from_a = !(b.keys[j] < a.keys[i]), from_b = !(a.keys[i] < b.keys[j]);
    const Key* keys[] = {b.keys + j, a.keys + i};
    const Value *first[] = {&zero, a.values + i}, *second[] = {&zero, b.values + j};
    out.keys[n] = *keys[from_a], out.values[n++] = *first[from_a] + *second[from_b];
    i += from_a, j += from_b;
  }
  for (; i < a.n; ++i, ++n) out.keys[n] = a.keys[i], out.values[n] = a.values[i];
  for (; j < b.n; ++j, ++n) out.keys[n] = b.keys[j], out.values[n] = b.values[j];
  return n;
}

// Sums the runs in pairs, back and forth between the two spans. Gives the length left in `out`.
FRI_EXPORT i64 merge(Span runs, Span out, i64* edges, i64 n_runs) {
  Span from = runs, to = out;
  while (n_runs > 1 || from.keys != out.keys) {
    i64 n = 0;
    for (i64 run = 0; run < n_runs; run += 2) {
      const i64 middle = edges[run + 1], end = edges[min(run + 2, n_runs)], begin = n;
      n += sum_two(from.part(edges[run], middle), from.part(middle, end), to.from(n));
      edges[run / 2] = begin;
    }
    edges[n_runs = (n_runs + 1) / 2] = n;
    const Span spent = from;
    from = to, to = spent;
  }
  return edges[1];
}

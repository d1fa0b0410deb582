// Packing the entries that go to other processes.
#include "common/owner.h"
#include "cpu/array.h"
using namespace fri;

// A stable counting sort, with no branch on the random owners. `counts` starts at zero.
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

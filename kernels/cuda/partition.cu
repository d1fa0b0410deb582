// A stable counting sort of entries by owner. Each warp walks along a segment of the vector, and
// has a cell of the table for each owner.
#include "common/owner.h"
#include "cuda/warp.h"

namespace fri::gpu {

// Calls visit(i, place), where an entry's place is what its cell held, which then grows by one.
template <class Visit>
FRI_DEVICE void take_places(Vector v, int n_ranks, int n_segments, u32* table, Visit visit) {
  const i64 n = v.size(), length = 32 * divide_up(divide_up(int(n), 32), n_segments);
  for (i64 segment = grid_thread() / 32; segment < n_segments; segment += grid_threads() / 32)
    for (i64 first = segment * length; first < min(n, (segment + 1) * length); first += 32) {
      const i64 i = first + lane();
      const u32 owner = i < n ? owner_of(v.keys[i], n_ranks) : ~0u;
      const u32 peers = __match_any_sync(kAllLanes, owner);
      const int leader = __ffs(peers) - 1;
      u32 place = 0;
      if (i < n && lane() == leader)
        place = atomicAdd(table + owner * n_segments + segment, u32(__popc(peers)));
      place = __shfl_sync(kAllLanes, place, leader) + __popc(peers & ((1u << lane()) - 1));
      if (i < n) visit(int(i), int(place));
    }
}

FRI_KERNEL count_owners(Vector v, int n_ranks, int n_segments, u32* counts) {
  take_places(v, n_ranks, n_segments, counts, [](int, int) {});
}

FRI_KERNEL group_by_owner(Vector v, int n_ranks, int n_segments, u32* places, Vector out) {
  take_places(v, n_ranks, n_segments, places, [&](int i, int place) { out.put(place, v.get(i)); });
}

}  // namespace fri::gpu

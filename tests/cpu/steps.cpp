// Follows the core's source, and takes steps without Python, for a processor that is only emulated.
#include <stdio.h>

constexpr i64 kM = 6000;
const Key kLastKey = (Key(1) << (kWords == 1 ? 40 : 100)) - Key(1);

Value weight(Key column, int k) {
  const double parts[2] = {unit_interval(hash_key(column + Key(k))) - 0.2, 0.3};
  return Value(load_sum(parts));
}

void pairs(const Product&, Span x, Value* first, Value* second) {
  for (i64 i = 0; i < x.n; ++i) {
    first[i] = x.values[i] * weight(x.keys[i], 0);
    second[i] = x.values[i] * weight(x.keys[i], 1);
  }
}

Listed list(const Product&, Span x, Span room) {
  const i64 n = min(x.n, room.n / 5);
  for (i64 i = 0; i < 5 * n; ++i) {
    room.keys[i] = x.keys[i / 5] ^ Key(hash_key(x.keys[i / 5] + Key(i % 5)) >> 56);
    room.values[i] = x.values[i / 5] * weight(x.keys[i / 5], i % 5);
  }
  return {n, 5 * n, 0};
}

u64 digest(u64 so_far, const void* data, i64 n_bytes) {
  for (i64 i = 0; i < n_bytes; ++i)
    so_far = hash_key(so_far + static_cast<const unsigned char*>(data)[i]);
  return so_far;
}

int main() {
  printf("lanes: %d\n", kLanes);
  const Shift shift{pairs};
  const AnyOrder any_order{list};
  Team* team = nullptr;
  for (int run = 0; run < 14; ++run) {
    Entries storage[2];
    i64 counts[2] = {kM, 0};
    const Span start = storage[0].reserve(2 * kM), room = storage[1].reserve(12 * kM);
    const Buffer x{start.keys, start.values, counts, start.n},
        v{room.keys, room.values, counts + 1, room.n};
    for (i64 i = 0; i < kM; ++i) {
      x.keys[i] = i < kM / 2 ? Key(2 * i) : (kLastKey >> 1) + Key(3 * (i - kM / 2) + 1);
      x.values[i] = weight(x.keys[i], 2);
    }
    double registers[6] = {}, history[4][6];
    State state{registers, 6, history[0], 0, 1, 0, &kLastKey, 0};
    Call calls[5] = {{run % 2 ? kMultiplyShift : kMultiplyAnyOrder, x, v},
                     {kMeasureRanges, v},
                     {kCompress, v, x},
                     {kDiscard, v},
                     {kFinishStep}};
    calls[0].loops = run % 2 ? static_cast<const void*>(&shift) : &any_order,
    calls[0].max_entries = 5;
    const Key edge = 100;
    calls[1].keys = &edge, calls[1].n_keys = 1, calls[1].n_outputs = kParts, calls[1].slot = 4;
    calls[2].plan = {run / 2, kM}, calls[2].max_entries = x.capacity, calls[2].normalize = true;
    Engine engine(state, 2);
    const Tape tape{&engine, calls, 5};
    if (!play_tapes(&tape, 1, 4, &team) || state.faults || counts[0] < kM / 4) return 1;
    const u64 of_keys = digest(digest(0, history, sizeof history), x.keys, counts[0] * sizeof(Key));
    printf("%llx\n", digest(of_keys, x.values, counts[0] * sizeof(Value)));
  }
}

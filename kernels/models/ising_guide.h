// The Ising guide: factors for the count of walls, the count of up spins, and the strip's ends.
// Parameters: by_walls (by half their count), by_ups, by_ends (by the top two bits, then the lowest
// two), top_shift (spins − 2). Single precision serves, since any positive function is a guide.

FRI_FN Value weight(Key key) const {
  const u64 spins = u64(key), ends = 4 * (spins >> top_shift) + (spins & 3);
  return Real(by_walls[popcount(spins ^ spins >> 1) / 2] * by_ups[popcount(spins)] * by_ends[ends]);
}

// The same for the SixteenKeys of cpu/lanes/sixteen.h, whose tables are too short for 64 spins.
FRI_FN bool has_guides() const { return top_shift < 62; }

template <class Keys> FRI_FN auto guides(Keys keys) const {
  const auto walls = keys.count_ones([](auto spins) { return spins ^ spins >> 1; });
  const auto ups = keys.count_ones([](auto spins) { return spins; });
  const auto top = keys.low_bits([&](auto spins) { return spins >> top_shift; });
  const auto ends = 4 * top | (keys.low_bits([](auto spins) { return spins; }) & 3);
  return Keys::template read<32>(by_walls, walls / 2) * Keys::template read<64>(by_ups, ups) *
         Keys::template read<16>(by_ends, ends);
}

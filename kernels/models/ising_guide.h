// The Ising guide: factors for the count of walls, the count of up spins, and the strip's ends.
// Parameters: by_walls (by half their count), by_ups, by_ends (by the top two bits, then the lowest
// two), products (of those three, of shape 64 × 4 × 33 × 4), top_shift (spins − 2).

// The lowest spin enters last, so that a column's two rows share all the other work.
FRI_FN Value weight(Key key) const {
  const u64 rest = u64(key) & ~1ull, runs = popcount(rest & ~(2 * rest)), ups = popcount(rest);
  return (products + 132 * (4 * ups + (rest >> top_shift)) + 4 * runs)[u64(key) & 3];
}

FRI_FN bool is_positive() const { return true; }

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

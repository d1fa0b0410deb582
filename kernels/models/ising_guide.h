// The Ising guide: factors for the count of walls, the count of up spins, and the strip's ends.
// Parameters: by_walls (by half their count), by_ups, by_ends (by the top two bits, then the lowest
// two), guide_table (their products, of shape 4 × 4096 × 4), top_shift (spins − 2).

// The lowest spin enters last, so that a column's two rows are neighbours in the table. A count
// can be taken only up to 31 times, so 4 × 34 for each up spin is 8 × 17.
template <class Keys, class Count> FRI_FN Keys guide_index(Keys keys, Count count_ones) const {
  const Keys rest = keys & ~1ull, starts = rest & ~(2 * rest);
  return (rest >> top_shift << 14) + 8 * count_ones(rest, 17) + count_ones(starts, 4) + (keys & 3);
}

FRI_FN Value weight(Key key) const {
  const auto count_ones = [](u64 spins, u64 times) { return times * popcount(spins); };
  return guide_table[guide_index(u64(key), count_ones)];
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

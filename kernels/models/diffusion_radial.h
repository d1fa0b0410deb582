// A function of |α|², such as the Laplacian or a guide: a table, which a straight line continues.
// Parameters: particles, bits (of a coordinate), width (of a particle), last, table, slope.
// Constants: slots ≥ particles, and together (2 if two particles fit in 32 bits, or else 1). Loops
// of known length let a compiler take many keys at once.

FRI_FN Value weight(Key key) const {
  const int centre = 1 << (bits - 1), mask = 2 * centre - 1;
  int square = 0;
  for (int j = 0; j < slots; j += together, key >>= together * width & 63)
    for (int i = 0; i < together && i + j < slots; ++i) {
      const u32 code = u32(key) >> (i * width & 31);
      const int x = int(code >> bits & mask) - centre, y = int(code & mask) - centre;
      square += (x * x + y * y) & -int(i + j < particles);
    }
  const int listed = square < last ? square : last;
  return Value(table[listed] + slope * Real(square - listed));
}

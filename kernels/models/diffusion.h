// Diffusion on a torus, off the diagonal. Term k adds s to one particle's mode, and a pair term
// takes it from another's. A particle's code is its two coordinates, each plus 2^(bits − 1).
// Parameters: n_terms, bits, limit (the largest coordinate), and for each term its integers in
// `terms`, its coefficient, and in `shifts` the words that it adds to a key.

enum Field { kFirst, kSecond, kStep1, kStep2, kIsPair, kOffset, kFields };

struct Mode {
  int x, y;
};

// The particles of a term, before and after. Without a pair, the second stays where it is.
struct Move {
  Mode first, second, new_first, new_second;
  Value value;
};

FRI_FN Mode mode_of(u32 code) const {
  const int centre = 1 << (bits - 1), mask = 2 * centre - 1;
  return {int(code >> bits & mask) - centre, int(code & mask) - centre};
}

// A coordinate of a code, plus a step, as a distance from the box's lower edge.
FRI_FN u32 from_edge(u32 coordinate, int step) const {
  return coordinate + u32(step + limit - (1 << (bits - 1)));
}

FRI_FN Move move(Key column, int k) const {
  const int* term = terms + kFields * k;
  const int x = term[kStep1], y = term[kStep2], pair = -term[kIsPair];
  const u32 first = u32(column >> term[kFirst]), second = u32(column >> term[kSecond]);
  // Sums of the raw fields let a loop over columns fold every constant into one.
  const u32 mask = (1 << bits) - 1, ax = first >> bits & mask, ay = first & mask;
  const u32 bx = second >> bits & mask, by = second & mask;
  const u32 farthest = max(max(from_edge(ax, x), from_edge(ay, y)),
                           max(from_edge(bx, -(x & pair)), from_edge(by, -(y & pair))));
  const u32 offset = term[kOffset] - ((x + y) & ~pair) * (1 << (bits - 1));
  const u32 dot = x * (ax - (bx & pair)) + y * (ay - (by & pair)) + offset;
  const Real factor = Real(int(dot & -u32(farthest <= u32(2 * limit))));
  const Mode a = mode_of(first), b = mode_of(second);
  return {a,
          b,
          {a.x + x, a.y + y},
          {b.x - (x & pair), b.y - (y & pair)},
          Value(coefficients[k] * factor)};
}

FRI_FN Key shift(int k) const {
  Key sum = 0;
  for (int i = 0; i < kWords; ++i) sum |= Key(shifts[kWords * k + i]) << 64 * i;
  return sum;
}

FRI_FN int count(Key) const { return n_terms; }

FRI_FN Entry entry(Key column, int k) const { return {column + shift(k), move(column, k).value}; }

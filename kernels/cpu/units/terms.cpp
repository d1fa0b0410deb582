// The loops for order "terms".
#include "cpu/operands.h"

namespace fri {

FRI_FN auto open(const Product& product, const ::Functor& columns, Span x, i64 i) {
  return open_column(columns, read_key(x.keys + i), modulus(x.values[i]), product.context);
}

static bool has_all_terms(const Product& product, Span x) {
  const ::Functor& columns = *static_cast<const ::Functor*>(product.functor);
  for (i64 i = 0; i < x.n; ++i) {
    const i64 count = open(product, columns, x, i).count;
    if (count == product.max_entries) continue;
    product.context.fail(count < 0 || count > product.max_entries ? kLongColumn : kOrder);
    return false;
  }
  return true;
}

static Key row(const Product& product, int k, Span x, i64 i) {
  return open(product, *static_cast<const ::Functor*>(product.functor), x, i).entry(k).row;
}

// The terms' bisections take turns, so that none waits for memory alone.
static void count_below(const Product& shared, Span x, Key limit, i64* __restrict counts) {
  const Product product = shared;
  const ::Functor columns = *static_cast<const ::Functor*>(product.functor);
  for (int k = 0; k < product.max_entries; ++k) counts[k] = 0;
  for (i64 n = x.n; n > 0; n /= 2)
    for (int k = 0; k < product.max_entries; ++k) {
      const Key middle = open(product, columns, x, counts[k] + n / 2).entry(k).row;
      counts[k] += -i64(middle < limit) & (n - n / 2);
    }
}

static void term(const Product& shared, int k, Span x, Key* __restrict rows,
                 Value* __restrict values) {
  const Product product = shared;
  const ::Functor columns = *static_cast<const ::Functor*>(product.functor);
  for (i64 i = 0; i < x.n; ++i) {
    const Entry entry = open(product, columns, x, i).entry(k);
    write_key(rows + i, entry.row), values[i] = entry.value * (product.factor * x.values[i]);
  }
}

}  // namespace fri

FRI_EXPORT const fri::Terms loops{fri::has_all_terms, fri::row, fri::count_below, fri::term};

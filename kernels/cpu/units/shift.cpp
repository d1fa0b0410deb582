// The loop for order "shift".
#include "cpu/operands.h"

namespace fri {

static void pairs(const Product& shared, Span x, Value* __restrict first,
                  Value* __restrict second) {
  const Product product = shared;
  const ::Functor columns = *static_cast<const ::Functor*>(product.functor);
  u64 faults = 0;
  Key wrong_bits = 0, row_bits = 0;
  between_zeros(x, [&](i64 begin, i64 end) FRI_INLINE {
    for (i64 i = begin; i < end; ++i) {
      const Key key = read_key(x.keys + i), twice = key << 1, row = twice & product.last_key;
      auto column = open_column(columns, key, modulus(x.values[i]), product.context);
      faults |= column.count == 2 ? 0 : column.count < 0 || column.count > 2 ? kLongColumn : kOrder;
      const Entry even = column.count == 2 ? column.entry(0) : Entry(row, 0);
      const Entry odd = column.count == 2 ? column.entry(1) : Entry(row, 0);
      wrong_bits |= (even.row ^ twice) | (odd.row ^ (twice | Key(1)));
      row_bits |= even.row | odd.row;
      const Value scale = product.factor * x.values[i];
      first[i] = even.value * scale, second[i] = odd.value * scale;
    }
    if (end < x.n) first[end] = second[end] = 0;
  });
  if (row_bits > product.last_key)
    faults |= kRowRange;
  else if (wrong_bits & product.last_key)
    faults |= kOrder;
  if (faults) product.context.fail(Fault(faults));
}

}  // namespace fri

FRI_EXPORT const fri::Shift loops{fri::pairs};

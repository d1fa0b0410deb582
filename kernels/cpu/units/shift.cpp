// The loop for order "shift".
#include "cpu/operands.h"

namespace fri {

static void pairs(const Product& shared, Span x, Value* __restrict first,
                  Value* __restrict second) {
  const Product product = shared;
  const ::Functor columns = *static_cast<const ::Functor*>(product.functor);
  u64 faults = 0;
  Key wrong_bits = 0;  // few operations, which a compiler can often fold into the functor's
  between_zeros(x, [&](i64 begin, i64 end) FRI_INLINE {
    for (i64 i = begin; i < end; ++i) {
      const Key key = read_key(x.keys + i), row = key << 1 & product.last_key;
      auto column = open_column(columns, key, modulus(x.values[i]), product.context);
      faults |= column.count == 2 ? 0 : column.count < 0 || column.count > 2 ? kLongColumn : kOrder;
      const Entry even = column.count == 2 ? column.entry(0) : Entry(row, 0);
      const Entry odd = column.count == 2 ? column.entry(1) : Entry(row | Key(1), 0);
      wrong_bits |= (even.row ^ row) | (odd.row ^ even.row ^ Key(1));
      const Value scale = product.factor * x.values[i];
      first[i] = even.value * scale, second[i] = odd.value * scale;
    }
    if (end < x.n) first[end] = second[end] = 0;
  });
  if (wrong_bits) faults |= wrong_bits > product.last_key ? kRowRange : kOrder;
  if (faults) product.context.fail(Fault(faults));
}

}  // namespace fri

FRI_EXPORT const fri::Shift loops{fri::pairs};

// The loops for a map of values.
#include "cpu/exponential.h"
#include "cpu/guides.h"

namespace fri {

constexpr i64 kBatch = 256;

// Overloads prefer the int to the long, so the first of each pair is used where it compiles.

// One loop for each rule of operators/scaling.h. Compilers can vectorise these, whatever the
// weight.
template <int how, class Map> FRI_FN void scale(const Map& map, const Context& context,
                                                const Value* weights, Value* __restrict values,
                                                i64 n) {
  if constexpr (how > 0)
    if (map.rule != how) return scale<how - 1>(map, context, weights, values, n);
  u64 faults = 0;
  for (i64 i = 0; i < n; ++i) {
    if (!FRI_COMPLEX && how == Map::kExponential)
      values[i] *= Real(exponential(real_part(map.b * weights[i])));
    else
      values[i] = map.scaled(how, values[i], weights[i], context.registers, faults);
  }
  if (faults) context.fail(Fault(faults));
}

template <class Map, int last_rule = Map::kLarge>
FRI_FN void apply_to_nonzero(const Map& map, const Context& context, Span v, int) {
  Value weights[kBatch];
  for (i64 begin = 0; begin < v.n; begin += kBatch) {
    const Span batch = v.part(begin, min(v.n, begin + kBatch));
    if (map.uses_weight())
      FRI_UNROLL_TWICE for (i64 i = 0; i < batch.n; ++i) weights[i] =
          Value(map.inner.weight(read_key(batch.keys + i)));
    scale<last_rule>(map, context, weights, batch.values, batch.n);
  }
}
template <class Map>
FRI_FN void apply_to_nonzero(const Map& map, const Context& context, Span v, long) {
  for (i64 i = 0; i < v.n; ++i) v.values[i] = Value(map.apply(v.keys[i], v.values[i], context));
}

__attribute__((noinline)) static void apply(const void* functor, const Context& shared, Span v) {
  const ::Functor map = *static_cast<const ::Functor*>(functor);
  const Context context = shared;
  if (apply_in_lanes(map, v, 0) || apply_table<1>(map, v, nullptr, 0)) return;
  between_zeros(v, [&](i64 begin, i64 end)
                       FRI_INLINE { apply_to_nonzero(map, context, v.part(begin, end), 0); });
}

static void apply_to_pairs(const void* functor, const Context& context, Span even, Value* odd) {
  const ::Functor map = *static_cast<const ::Functor*>(functor);
  if (!FRI_SIXTEEN && apply_table<2>(map, even, odd, 0)) return;
  apply(functor, context, even);
  Key keys[2 * kBatch];
  for (i64 begin = 0; begin < even.n; begin += 2 * kBatch) {
    const i64 n = min(2 * kBatch, even.n - begin);
    for (i64 i = 0; i < n; ++i) keys[i] = even.keys[begin + i] | Key(1);
    apply(functor, context, {keys, odd + begin, n});
  }
}

// A map that says it reads no register may share a pass with the measurements before it.
template <class Map> auto ask(const Map& map, int) -> decltype(map.reads_registers()) {
  return map.reads_registers();
}
template <class Map> bool ask(const Map&, long) { return true; }
static bool reads_registers(const void* functor) {
  return ask(*static_cast<const ::Functor*>(functor), 0);
}

}  // namespace fri

FRI_EXPORT const fri::Mapping loops{fri::apply, fri::apply_to_pairs, fri::reads_registers};

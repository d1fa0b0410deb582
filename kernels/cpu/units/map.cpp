// The loops for a map of values.
#include "cpu/exponential.h"
#include "cpu/lanes/sixteen.h"

namespace fri {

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
  constexpr i64 kBatch = 256;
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

// A guide may have `guides`, for sixteen keys at once, if it is positive for any. It then needs no
// checks, and zeros stay zero. Says whether it did the work.
#if FRI_SIXTEEN
template <bool divides, class Guide> FRI_FN void apply_guides(const Guide& guide, Span v) {
  using Reals = Lanes<Real>;
  struct Results {
    Reals first, second;
  };
  const auto guides = [&](i64 i) FRI_INLINE {
    return guide.guides(SixteenKeys{load<Words>(v.keys + i), load<Words>(v.keys + i + 8)});
  };
  const auto results = [&](i64 i, SixteenKeys::Floats factors) FRI_INLINE {
    const Reals a = load<Reals>(v.values + i), b = load<Reals>(v.values + i + 8);
    const Reals c = SixteenKeys::half<0>(factors), d = SixteenKeys::half<1>(factors);
    return divides ? Results{a / c, b / d} : Results{a * c, b * d};
  };
  const auto put = [&](i64 i, Results own) FRI_INLINE {
    store(v.values + i, own.first), store(v.values + i + 8, own.second);
  };
  // The last sixteen may overlap the others, so they are read first and written last.
  const i64 last = v.n - 16;
  const Results at_end = results(last, guides(last));
  auto factors = guides(0);
  for (i64 i = 0; i < last; i += 16) {
    const auto next = guides(min(i + 16, last));  // a turn ahead, so that nothing waits for it
    put(i, results(i, factors)), factors = next;
  }
  put(last, at_end);
}

template <class Map>
FRI_FN auto apply_in_lanes(const Map& map, Span v, int) -> decltype(map.inner.has_guides()) {
  if (v.n < 16 || !map.inner.has_guides()) return false;
  if (map.rule == Map::kGuide) return apply_guides<false>(map.inner, v), true;
  return map.rule == Map::kUnguide && (apply_guides<true>(map.inner, v), true);
}
#endif
template <class Map> FRI_FN bool apply_in_lanes(const Map&, Span, long) { return false; }

static void apply(const void* functor, const Context& shared, Span v) {
  const ::Functor map = *static_cast<const ::Functor*>(functor);
  const Context context = shared;
  if (apply_in_lanes(map, v, 0)) return;
  between_zeros(v, [&](i64 begin, i64 end)
                       FRI_INLINE { apply_to_nonzero(map, context, v.part(begin, end), 0); });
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

FRI_EXPORT const fri::Mapping loops{fri::apply, fri::reads_registers};

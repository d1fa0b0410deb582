// The loops for a map of values.
#include "cpu/exponential.h"
#include "cpu/lanes/sixteen.h"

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

// A guide that has `is_positive()`, for every key, needs no checks, and zeros stay zero. With
// two values for each key, a compiler can share most of the work for a key and its successor.
template <int width, class Map>
FRI_FN auto apply_positive(const Map& map, Span v, Value* odd, int)
    -> decltype(map.inner.is_positive()) {
  if (!map.inner.is_positive() || (map.rule != Map::kGuide && map.rule != Map::kUnguide))
    return false;
  const auto for_guides = [&](i64 begin, i64 end, auto use) FRI_INLINE {
    const auto one = [&](i64 i) FRI_INLINE {
      const Key key = read_key(v.keys + i), first = width == 1 ? key : key >> 1 << 1;
      Real guides[width];
      for (int k = 0; k < width; ++k) guides[k] = Real(real_part(map.inner.weight(first + Key(k))));
      for (int k = 0; k < width; ++k) use(k, i, guides[k]);
    };
    for (; begin + 8 <= end; begin += 8) FRI_UNROLL for (int i = 0; i < 8; ++i) one(begin + i);
    for (; begin < end; ++begin) one(begin);
  };
  Value* const values[2] = {v.values, odd};
  if (map.rule == Map::kGuide)
    return for_guides(0, v.n,
                      [&](int k, i64 i, Real guide)
                          FRI_INLINE { values[k][i] = values[k][i] * guide; }),
           true;
  // Dividing is slow, unless it is done for many values at once.
  for (i64 begin = 0; begin < v.n; begin += kBatch) {
    const i64 end = min(v.n, begin + kBatch);
    Real guides[width][kBatch];
    for_guides(begin, end,
               [&](int k, i64 i, Real guide) FRI_INLINE { guides[k][i - begin] = guide; });
    for (int k = 0; k < width; ++k)
      for (i64 i = begin; i < end; ++i) values[k][i] = values[k][i] / guides[k][i - begin];
  }
  return true;
}
template <int, class Map>
FRI_FN bool apply_positive(const Map&, Span, Value*, long) {
  return false;
}

// It may also have `guides`, for sixteen keys at once.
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

__attribute__((noinline)) static void apply(const void* functor, const Context& shared, Span v) {
  const ::Functor map = *static_cast<const ::Functor*>(functor);
  const Context context = shared;
  if (apply_in_lanes(map, v, 0) || apply_positive<1>(map, v, nullptr, 0)) return;
  between_zeros(v, [&](i64 begin, i64 end)
                       FRI_INLINE { apply_to_nonzero(map, context, v.part(begin, end), 0); });
}

static void apply_to_pairs(const void* functor, const Context& context, Span even, Value* odd) {
  const ::Functor map = *static_cast<const ::Functor*>(functor);
  if (!FRI_SIXTEEN && apply_positive<2>(map, even, odd, 0)) return;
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

// The three kinds of functor. Each is a struct whose fields are generated from its parameters.
//
// Columns   int count(Key column) const           how many entries the column has
//           Entry entry(Key column, int k) const  the k-th; one of value zero is skipped
//   or      Column open(Key column, double magnitude, const Context&) const
//           for work that a column's entries share, or to sample them. Column has `int count`
//           and `Entry entry(int k)`, which is called with increasing k, perhaps with gaps. A
//           column may be opened more than once, and is never opened for a value of zero.
// Weight    Value weight(Key key) const           a diagonal, a guide or an observable
//           A guide may also have the members that cpu/guides.h explains.
// Map       Value apply(Key key, Value value, const Context&) const
#pragma once
#include "common/context.h"
#include "common/value.h"

namespace fri {

struct Entry {
  Key row;
  Value value;

  Entry() = default;
  template <class K, class V> FRI_FN Entry(K key, V number) : row(Key(key)), value(Value(number)) {}
};

template <class Columns> struct PlainColumn {
  const Columns& columns;
  Key key;
  int count;

  FRI_FN Entry entry(int k) const { return columns.entry(key, k); }
};

// Overloads prefer the int to the long, so `open` is used where it exists.
template <class Columns>
FRI_FN auto open_either(const Columns& columns, Key key, double size, const Context& context, int)
    -> decltype(columns.open(key, size, context)) {
  return columns.open(key, size, context);
}
template <class Columns>
FRI_FN PlainColumn<Columns> open_either(const Columns& columns, Key key, double, const Context&,
                                        long) {
  return {columns, key, int(columns.count(key))};
}

// How back ends and wrappers read any columns.
template <class Columns>
FRI_FN auto open_column(const Columns& columns, Key key, double size, const Context& context) {
  return open_either(columns, key, size, context, 0);
}

}  // namespace fri

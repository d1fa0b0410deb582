// The ℓ¹ norm of each column. Parameters: inner, max_entries.

FRI_FN Value weight(Key key) const {
  auto column = open_column(inner, key, 1.0, Context());
  double norm = 0;
  for (int k = 0; k < column.count && k < max_entries; ++k)
    norm += magnitude(column.entry(k).value);
  return Value(norm);
}

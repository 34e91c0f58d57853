"""`TableDensity`, the result of `estimate` for a table, and the parts of its work."""

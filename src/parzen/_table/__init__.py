"""The fit of `estimate` to a table. `model.fit_table` runs the steps of docs/table-method.md."""

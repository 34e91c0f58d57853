"""`estimate` for many variables or groups at once.

`public` reads the arguments, and `tasks` turns the data into one task for each estimate. The result
is a `Densities`, which `contents`, `tables` and `plots` serve.
"""

"""Many 1-D estimates at once.

`public` reads the arguments, and `samples` or `streamed` reads the data. A `Job` computes the
estimates, most of them in a `Block`. The result is a `Batch`, which `setting`, `labels` and
`curves` serve.
"""

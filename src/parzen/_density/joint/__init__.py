"""The joint distribution of the columns of a table: a mixture of clusters and their kernels."""

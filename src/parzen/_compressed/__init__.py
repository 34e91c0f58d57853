"""Compression: a kernel sum over the nodes of a lattice takes the place of one over the rows."""

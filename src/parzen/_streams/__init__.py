"""Data that is not held whole: bins, accumulators and Dask collections."""

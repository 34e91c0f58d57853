"""The algorithms that compute a sum."""

"""Σ w·g((x - X)/h) to a tolerance. Only this layer knows which algorithm is used."""

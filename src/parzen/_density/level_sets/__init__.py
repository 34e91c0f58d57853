"""The level sets {f ≥ c} of a 2-D density, on tiles that are divided where it matters."""

"""The exact and fast methods of a kernel estimate as a distribution."""

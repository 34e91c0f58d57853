"""The estimate, its scales, local factors, moves and grids."""

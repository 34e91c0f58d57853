"""The estimate, its local factors and its grids."""

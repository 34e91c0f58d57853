"""Changes of variable: their definitions, their names, and their fitting to data."""

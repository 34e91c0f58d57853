"""The kernel estimate on one numeric scale, with its local factors, moves and conditionals."""

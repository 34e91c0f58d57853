"""Plots. `scene` chooses what to show, and `draw` draws it."""

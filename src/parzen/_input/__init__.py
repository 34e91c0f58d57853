"""Turns array-likes and options into checked values."""

"""Samples, their statistics and their bins, and the places where a sum is wanted."""

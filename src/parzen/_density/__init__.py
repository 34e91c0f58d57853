"""Distributions on plain numbers: the interface, its generic methods, and each kind of density."""

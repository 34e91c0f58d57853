"""Variances and confidence intervals."""

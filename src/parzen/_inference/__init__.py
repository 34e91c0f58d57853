"""Variances and confidence intervals."""

from .intervals import Interval, interval, variance

__all__ = ["Interval", "interval", "variance"]

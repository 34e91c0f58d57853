"""Bandwidth selection."""

from .problem import BandwidthWarning
from .select import read_method, select

__all__ = ["BandwidthWarning", "read_method", "select"]

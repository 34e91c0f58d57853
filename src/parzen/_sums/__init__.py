"""Sums of a profile over weighted sources. Only this layer knows which algorithm is used."""

from .direct import LogSum
from .lattice import condense, is_continuous
from .planner import KernelSum, octaves

__all__ = ["KernelSum", "LogSum", "condense", "is_continuous", "octaves"]

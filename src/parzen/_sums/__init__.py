"""Sums of a profile over weighted sources. Only this layer knows which algorithm is used."""

from .direct import LogSum
from .lattice import condense
from .planner import KernelSum

__all__ = ["KernelSum", "LogSum", "condense"]

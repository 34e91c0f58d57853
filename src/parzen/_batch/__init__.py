"""Many 1-D estimates at once."""

from .run import Batch, batch

__all__ = ["Batch", "batch"]

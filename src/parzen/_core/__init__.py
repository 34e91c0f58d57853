"""Loads the build of the compiled loops that suits this processor."""

import os
from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING

from .cpu import instruction_sets

AVAILABLE = [name for name in instruction_sets() if find_spec(f"{__name__}.{name}")]
INSTRUCTION_SET = os.environ.get("PARZEN_SIMD", "").lower() or AVAILABLE[-1]
if INSTRUCTION_SET not in AVAILABLE:
    raise ImportError(
        f"PARZEN_SIMD={INSTRUCTION_SET} is not available on this machine; "
        f"unset it or choose from {', '.join(AVAILABLE)}"
    )

if TYPE_CHECKING:
    from . import baseline as loops
else:
    loops = import_module(f"{__name__}.{INSTRUCTION_SET}")

__all__ = ["AVAILABLE", "INSTRUCTION_SET", "loops"]

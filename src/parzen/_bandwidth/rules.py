"""Rules of thumb for the Gaussian kernel. Scales and sizes may be arrays."""

from __future__ import annotations

import math
from typing import Any, Literal, TypeAlias, get_args

RuleName: TypeAlias = Literal["silverman", "normal_scale", "scott", "oversmoothed"]
RULES = get_args(RuleName)


def rule_factor(rule: str, n: Any, d: int = 1) -> Any:
    """Return the multiple of the data's scale that a rule takes for h, which is (c/n)^(1/(d+4)).

    - "scott" has c = 1.
    - "normal_scale" has c = 4/(d + 2).
    - "oversmoothed" has c = (d + 8)^((d+6)/2)/(2ᵈ·16(d + 2)·Γ(d/2 + 4)).
    - "silverman" is 0.9·n^(−1/5) in 1-D, and otherwise the same as "normal_scale".
    """
    if rule == "silverman" and d == 1:
        return 0.9 * n**-0.2
    if rule == "scott":
        log_constant = 0.0
    elif rule == "oversmoothed":
        # Terrell's (1990) maximal smoothing.
        log_constant = (d + 6) / 2 * math.log(d + 8) - d * math.log(2)
        log_constant -= math.log(16 * (d + 2)) + math.lgamma(d / 2 + 4)
    else:
        log_constant = math.log(4 / (d + 2))
    return math.exp(log_constant / (d + 4)) * n ** (-1 / (d + 4))


def is_robust(rule: str) -> bool:
    """Say whether a 1-D rule takes min(s, IQR/1.349) for the scale, and not s."""
    return rule in ("silverman", "normal_scale")

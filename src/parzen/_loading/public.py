"""`from_dict`."""

from __future__ import annotations

from typing import Any

from .._input.options import integer
from .._portable.kinds import read_dict
from .._runtime.decorators import public


@public
def from_dict(d: dict[str, Any], *, max_values: int = 20_000_000) -> Any:
    """Make a density again from the dict that its ``to_dict`` returned.

    The dict may have been stored as JSON, and may come from an earlier release. Loading runs no
    code from it, and every value is checked before it is used.

    Parameters
    ----------
    d : dict
        The result of `Density.to_dict`, `NormalMixture.to_dict` or `Densities.to_dict`, or of
        ``json.loads`` on its JSON text. It is not changed, and the density shares no memory with
        it.
    max_values : int, default 20,000,000
        The size of the largest dict that is opened. Every key, entry of a list and character of a
        string counts as a value, and so does every element of the few arrays that a dict implies
        without listing them. A `KDE` of n unweighted rows in d columns has about n·d values. Raise
        the limit for a larger estimate, or lower it to spend less memory and time on a dict that
        you do not trust.

    Returns
    -------
    Density, NormalMixture or Densities
        An object of the class that wrote the dict, which gives the same results.

    Raises
    ------
    ValueError
        If the dict is truncated, inconsistent or oversized, has an unknown key, or is in a newer
        version of the format. The message names the key.

    See Also
    --------
    Density.to_dict : Write a density as a dict.

    Notes
    -----
    :doc:`/dict-format` defines the format, and :doc:`/saving` compares it with ``pickle``.

    Examples
    --------
    Store an estimate as JSON text, and open it again.

    >>> import json
    >>> density = parzen.estimate(parzen.datasets.faithful()[:, 0])
    >>> text = json.dumps(density.to_dict())
    >>> loaded = parzen.from_dict(json.loads(text))
    >>> loaded.cdf(3.0) == density.cdf(3.0)
    True

    A damaged dict is refused.

    >>> damaged = json.loads(text)
    >>> del damaged["curve"]["nodes"]
    >>> parzen.from_dict(damaged)
    Traceback (most recent call last):
    ValueError: the key 'curve.nodes' is missing
    """
    if isinstance(d, str | bytes):
        raise ValueError("from_dict takes a dict, and not text; pass json.loads(text)")
    return read_dict(d, integer(max_values, "max_values", 1))

"""The record of a `NormalMixture`."""

from __future__ import annotations

from typing import Any

from .._kernel.smoothing import read_smoothing
from .document import public_class
from .place import Place
from .schema import Found, Key, Numbers, Record


def _mixture(found: Found, at: Place) -> Any:
    (at / "weights").require_whole(found.weights.sum())
    for index, matrix in enumerate(found.covariances):
        place = at / "covariances" / index
        place.require(matrix == matrix.T, "be symmetric")
        with place.blamed():
            read_smoothing(matrix, len(matrix), "covariance")  # only for its checks
    return public_class("NormalMixture")._of(found.weights, found.means, found.covariances)


NORMAL_MIXTURE = Record(
    "NormalMixture",
    Key("weights", Numbers(("k",), 0, 1), "The share of each component. They add up to 1."),
    Key("means", Numbers(("k", "d")), "The mean of each component.", "_parts.means"),
    Key(
        "covariances",
        Numbers(("k", "d", "d")),
        "The covariance matrix of each component, which is symmetric and positive definite.",
        "_parts.covariances",
    ),
    build=_mixture,
)

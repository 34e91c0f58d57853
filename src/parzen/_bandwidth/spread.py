"""Checks that data varies in every direction that a bandwidth needs."""

import numpy as np

from .._data.sample import Sample, is_constant

_GIVE_ONE = "give a numeric bandwidth"


def collinear_axes(sample: Sample) -> list[int]:
    # Each pivot is the part of a column that the columns before it do not explain.
    pivots = np.abs(np.diag(np.linalg.qr(sample.correlation, mode="r")))
    return np.flatnonzero(pivots < 1e-11).tolist()


def lack_of_spread(sample: Sample, full: bool) -> str | None:
    """Say what is wrong, unless each column varies, and for a `full` H apart from the others."""
    rows, wording = sample.sources.n, sample.columns.wording
    if sample.d > 1 and (rows == 1 or (full and rows <= sample.d)):
        return (
            f"{wording.data} has {rows} rows in {sample.d} dimensions, too few to select a "
            "bandwidth; rows are observations, so pass the transpose if yours are columns, "
            f"or {_GIVE_ONE}"
        )
    if sample.size < 1 + 1e-9:
        return f"a bandwidth cannot be selected from one observation; {_GIVE_ONE}"
    if sample.d == 1 and sample.sources.weights is None:
        low, high = sample.extent[0].item(), sample.extent[1].item()
        if high - low > 1e-200 and not is_constant(low, high):
            return None  # without the moments, which the default does not need
    if (constant := (sample.moments[1] < 1e-290) | is_constant(*sample.extent)).any():
        where = wording.data if sample.d == 1 else sample.label(int(constant.argmax()))
        return (
            f"{where} is constant (all values are equal, or differ only in their last bits), so "
            "no bandwidth can be selected; "
            + (_GIVE_ONE if sample.d == 1 else f"drop it, or {_GIVE_ONE} or matrix")
        )
    if full and sample.d > 1 and (axes := collinear_axes(sample)):
        diagonal = " pass diagonal=True," if wording.advises_options else ""
        return (
            f"{sample.label(axes[0])} is collinear with the columns before it, so the covariance "
            f"is singular; drop it,{diagonal} or {_GIVE_ONE} matrix"
        )
    return None


def check_spread(sample: Sample, full: bool) -> None:
    if message := lack_of_spread(sample, full):
        raise ValueError(message)

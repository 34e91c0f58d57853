"""The 15 test densities of Marron and Wand (1992), Table 1."""

from .._input.options import integer
from .._runtime.decorators import public
from .mixture import NormalMixture

# Each component is (weight, mean, standard deviation).
_DENSITIES: dict[int, list[tuple[float, float, float]]] = {
    1: [(1, 0, 1)],
    2: [(1 / 5, 0, 1), (1 / 5, 1 / 2, 2 / 3), (3 / 5, 13 / 12, 5 / 9)],
    3: [(1 / 8, 3 * ((2 / 3) ** j - 1), (2 / 3) ** j) for j in range(8)],
    4: [(2 / 3, 0, 1), (1 / 3, 0, 1 / 10)],
    5: [(1 / 10, 0, 1), (9 / 10, 0, 1 / 10)],
    6: [(1 / 2, mean, 2 / 3) for mean in (-1, 1)],
    7: [(1 / 2, mean, 1 / 2) for mean in (-3 / 2, 3 / 2)],
    8: [(3 / 4, 0, 1), (1 / 4, 3 / 2, 1 / 3)],
    9: [(9 / 20, -6 / 5, 3 / 5), (9 / 20, 6 / 5, 3 / 5), (1 / 10, 0, 1 / 4)],
    10: [(1 / 2, 0, 1), *((1 / 10, j / 2 - 1, 1 / 10) for j in range(5))],
    11: [
        *((49 / 100, mean, 2 / 3) for mean in (-1, 1)),
        *((1 / 350, (j - 3) / 2, 1 / 100) for j in range(7)),
    ],
    12: [(1 / 2, 0, 1), *((2 ** (1 - j) / 31, j + 1 / 2, 2**-j / 10) for j in range(-2, 3))],
    13: [
        *((46 / 100, mean, 2 / 3) for mean in (-1, 1)),
        *((1 / 300, -j / 2, 1 / 100) for j in (1, 2, 3)),
        *((7 / 300, j / 2, 7 / 100) for j in (1, 2, 3)),
    ],
    14: [(2 ** (5 - j) / 63, (65 - 96 / 2**j) / 21, 32 / 63 / 2**j) for j in range(6)],
    15: [
        *((2 / 7, (12 * j - 15) / 7, 2 / 7) for j in range(3)),
        *((1 / 21, 2 * j / 7, 1 / 21) for j in (8, 9, 10)),
    ],
}


@public
def marron_wand(k: int) -> NormalMixture:
    """Return one of the 15 test densities of Marron and Wand (1992).

    Parameters
    ----------
    k : int
        1 Gaussian, 2 skewed unimodal, 3 strongly skewed, 4 kurtotic unimodal, 5 outlier,
        6 bimodal, 7 separated bimodal, 8 skewed bimodal, 9 trimodal, 10 claw, 11 double claw,
        12 asymmetric claw, 13 asymmetric double claw, 14 smooth comb, 15 discrete comb.

    Returns
    -------
    NormalMixture

    Examples
    --------
    >>> parzen.marron_wand(10)
    NormalMixture(components=6, d=1)
    """
    weights, means, deviations = zip(*_DENSITIES[integer(k, "k", 1, len(_DENSITIES))], strict=True)
    return NormalMixture(weights, means, [deviation**2 for deviation in deviations])

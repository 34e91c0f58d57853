"""Friendly and hostile estimates, each with its true values, for sweeps of the tolerance."""

from functools import cache, cached_property

import naive
import numpy as np

from parzen import KDE, linear_bin
from parzen._data.targets import Nodes
from parzen._inference.bias import corrected

TOLERANCES = [10.0**-k for k in range(1, 11)]
H = 0.37
NODES = {1: 161, 2: 25, 3: 9, 4: 5, 5: 4, 6: 3}
HALF_WIDTH = {1: 10.03, 2: 6.0, 3: 3.0, 4: 2.0, 5: 2.0, 6: 2.0}


def _scattered(rng, d, n=40):
    return rng.normal(size=(n, d)).clip(-1.9, 1.9)


# Each gives points, in bandwidths, and their weights.
SAMPLES = {
    "normal": lambda rng, d: (_scattered(rng, d), None),
    "one point": lambda rng, d: (np.full((1, d), 0.0625), None),
    "one point, off centre": lambda rng, d: (rng.uniform(0.01, 0.1, (1, d)), None),
    "ties": lambda rng, d: (np.round(_scattered(rng, d) / 2) * 2 + 0.04, None),
    "dominant weight": lambda rng, d: (_scattered(rng, d), np.append(1e9, np.ones(39))),
    "on a kink": lambda rng, d: (np.outer([0, 0, 1], np.ones(d)), np.array([1, 1, 1e3])),
    "outliers": lambda rng, d: (
        _scattered(rng, d) + np.append([1e4, -3e8], [0] * 38)[:, None],
        None,
    ),
    "beyond the nodes": lambda rng, d: (np.outer([0.1, 0.2, 0.3, 14.2, -14.9], np.ones(d)), None),
    "far from zero": lambda rng, d: (rng.uniform(0.01, 0.1, (2, d)) + 3e11, None),
}
SETTINGS = {
    "plain": {},
    "correlated": {"correlation": 0.8},
    **{name: {"kernel": name} for name in ("epanechnikov", "biweight", "rectangular")},
    "radial": {"kernel": "exponential", "radial": True},
    "radial, compact": {"kernel": "epanechnikov", "radial": True},
    "exponential": {"kernel": "exponential"},
    "exponential, linear": {"kernel": "exponential", "boundary": "linear"},
    "exponential, adaptive": {"kernel": "exponential", "octaves": 2.5},
    **{name: {"boundary": name} for name in naive.BOUNDARIES},
    "reflection, zoomed": {"boundary": "reflection", "skip": 4.0137},
    "linear, compact": {"boundary": "linear", "kernel": "epanechnikov"},
    "linear, narrow": {"boundary": "linear", "squeeze": 0.003},
    "bias corrected": {"corrected": True},
    "adaptive": {"octaves": 2.5},
    "adaptive, reflected": {"octaves": 0.9, "boundary": "reflection"},
    "adaptive, linear": {"octaves": 0.9, "boundary": "linear"},
}


class Case:
    """An estimate of a few rows, the nodes and points where it is wanted, and its values there."""

    grid_keeps_tol = True  # on `Bins`, and in a window with little mass, `grid` is exact instead

    def __init__(self, sample, setting, d):
        self.label, self.d = f"{sample}; {setting}; {d}-D", d
        rng, wanted = np.random.default_rng(d), dict(SETTINGS[setting])
        z, self.weights = SAMPLES[sample](rng, d)
        self.corrected, squeeze = wanted.pop("corrected", False), wanted.pop("squeeze", 1)
        self.data, self.h, self.factors = H * squeeze * z, H, None
        centre = H * np.round(np.median(z, axis=0))
        self.limits = centre[:, None] + H * HALF_WIDTH[d] * np.array([-1, 1])
        if rho := wanted.pop("correlation", 0):
            self.h = H * H * (rho + (1 - rho) * np.eye(d))
        if octaves := wanted.pop("octaves", 0):
            self.factors = 2 ** np.linspace(0, octaves, len(z))
        if "boundary" in wanted:
            # The data leans on the lower bound, where each method magnifies errors most.
            low = self.data.min(axis=0) - 0.3 * H * squeeze
            self.limits = np.column_stack([low, low + H * squeeze * (2 * HALF_WIDTH[d] + 0.01)])
            ends = np.column_stack([low, np.maximum(self.limits[:, 1], self.data.max(axis=0))])
            if d > 1 and squeeze == 1:
                ends[:, 1] += 9 * H  # leaves an interior that feels no bound
            self.limits[:, 0] += H * wanted.pop("skip", 0)
            wanted["bounds"] = tuple(ends[0]) if d == 1 else ends.tolist()
        self.options, self.squeeze = wanted, squeeze

    def kde(self, copies=1):
        """Repeating every row leaves the estimate as it is, and changes how it is summed."""
        data, weights, factors = (
            None if values is None else np.repeat(values, copies, axis=0)
            for values in (self.data, self.weights, self.factors)
        )
        adaptive = False if factors is None else factors
        kde = KDE(data, self.h, weights=weights, adaptive=adaptive, **self.options)
        return kde._hold(corrected(kde._estimate), kde._transforms) if self.corrected else kde

    def formula(self, points):
        options = self.options | {"factors": self.factors}
        if self.corrected:
            squares = (((points[:, None] - self.data) / H) ** 2).sum(axis=2)
            terms = naive.terms(points, self.data, H) * (1 + (self.d - squares) / 2)
            return np.average(terms, axis=1, weights=self.weights)
        return naive.pdf(points, self.data, self.h, self.weights, **options)

    @cached_property
    def nodes(self):
        return naive.nodes_of(tuple(np.linspace(*ends, NODES[self.d]) for ends in self.limits))

    @cached_property
    def targets(self):
        return Nodes([np.unique(column) for column in self.nodes.T])

    @cached_property
    def points(self):
        """Points at every distance from the data, out to where no kernel reaches."""
        rng = np.random.default_rng(0)
        directions = rng.normal(size=(count := 1200 if self.d == 1 else 300, self.d))
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        distances = H * self.squeeze * np.linspace(0, 3, count)[:, None] ** 2
        distances *= 3 if self.options.get("kernel") == "exponential" else 1
        return self.data[np.arange(count) % len(self.data)] + distances * directions

    @cached_property
    def truth(self):
        return {"grid": self.formula(self.nodes), "pdf": self.formula(self.points)}

    @cached_property
    def peak(self):
        """The highest value seen, which the true peak can only exceed."""
        return max(values.max() for values in (self.formula(self.data), *self.truth.values()))

    def error(self, kde, call, tol):
        """Return the largest error of a call, as a share of what `tol` allows."""
        if call == "pdf":
            found = kde.pdf(self.points, tol=tol)
        elif self.grid_keeps_tol:
            found = kde.grid(NODES[self.d], limits=self.limits, tol=tol).density
        else:
            found = kde._estimate.density(self.targets, tol)
        return abs(found.ravel() - self.truth[call]).max() / (tol * self.peak)


class OnBins(Case):
    """Rows that are the occupied nodes of `Bins`, wanted at nodes that miss those by `shift`."""

    grid_keeps_tol = False

    def __init__(self, sample, setting, d, shift):
        super().__init__(sample, setting, d)
        self.bins = linear_bin(self.data, NODES[d], self.limits, weights=self.weights)
        self.data, self.weights = self.nodes, self.bins.counts.ravel()
        self.label, self.nodes = f"{self.label}; off by {shift}", self.nodes + H * shift

    def kde(self, copies=1):
        return KDE(self.bins, self.h, **self.options)


@cache
def binned_cases(d):
    return [
        OnBins(sample, setting, d, shift)
        for sample in ("normal", "one point")
        for setting in ("plain", "biweight", "correlated")[: d + 1]
        for shift in (0, 3e-9, 3e-6, 3e-3)
    ]


def rings(radius):
    """Kernels of 60 widths, equally high, each `radius` of its own bandwidths from one node."""
    case, factors = Case("one point", "plain", 1), np.tile(1.5 ** np.arange(60), 2)
    case.data = (H * radius * factors * np.repeat([-1, 1], 60))[:, None]
    case.factors, case.weights, case.label = factors, factors, f"rings at {radius}"
    case.grid_keeps_tol = False
    return case


def facing_a_corner(d):
    """A wide kernel 3h inside linear bounds, where its term changes fastest with λ."""
    case = Case("on a kink", "plain", d)
    case.data, case.factors = np.full((3, d), 3.25 * H), np.array([1.0, 1.5, 1.99])
    case.limits = H * np.array([[0.0, 24.0]] * d)
    ends = [(0.0, 60 * H)] * d
    case.options = {"boundary": "linear", "bounds": ends[0] if d == 1 else ends}
    case.label = f"facing a corner; {d}-D"
    return case


@cache
def cases(d):
    def makes_sense(sample, wanted):
        if wanted.get("kernel") == "exponential" and sample not in ("normal", "ties", "on a kink"):
            return False  # its long tails make each case dear, and these three try its kink
        if "boundary" in wanted:
            # Far from zero, a mirrored point is rounded by more than the finest tolerances.
            return sample not in ("far from zero", "outliers", "beyond the nodes") and (
                d <= 2 or (d <= 4 and wanted == {"boundary": "reflection"})
            )
        return d > 1 or not ("correlation" in wanted or "radial" in wanted)

    special = [rings(radius) for radius in (4.2, 4.7, 5.2, 5.7) if d == 1]
    special += [facing_a_corner(d)] if d <= 3 else []
    return [
        Case(sample, setting, d)
        for sample in SAMPLES
        for setting, wanted in SETTINGS.items()
        if makes_sense(sample, wanted)
    ] + special

"""Small random joint distributions, and their formulas term by term.

The formulas read the fields of a `Joint`, and share no code with it.
"""

import itertools
import math

import numpy as np
from scipy import special, stats

from parzen._density.joint.axis import Axis
from parzen._density.joint.distribution import Joint
from parzen._density.joint.mixture import Mixture
from parzen._density.joint.scale import Scale

INF = math.inf
# For each kind of column: the bounds of any continuous part, the atoms, and their levels.
KINDS = {
    "real": ((-INF, INF), [], []),
    "positive": ((0.0, INF), [], []),
    "bounded": ((-2.0, 3.0), [], []),
    "inflated": ((0.0, INF), [0.0, 1.5], [1, 2]),
    "spiked": ((-INF, INF), [0.3], [1]),
    "category": (None, [0.0, 1.0, 2.0], [0, 1, 2]),
    "count": (None, [0.0, 1.0, 2.0, 3.0, 7.0], [0, 1, 1, 2, 2]),
    "constant": (None, [4.0], [0]),
}


def random_axis(kind, rng):
    bounds, atoms, levels = KINDS[kind]
    ends, levels = np.array(bounds or (-INF, INF)), np.array(levels, np.int64)
    shares = rng.uniform(0.5, 1, len(atoms))
    shares /= np.bincount(levels, shares)[levels]
    count = levels.max(initial=0) + 1
    borrowed = rng.uniform(0, 0.02, count) * (count > 1)
    inner, noise = ends + np.array([1e-3, -1e-3]), np.zeros(len(atoms))
    return Axis(bool(bounds), ends, inner, np.array(atoms), levels, shares, noise, borrowed)


def random_mixture(axes, rng, weight, is_curved, clusters, rows):
    bounds = np.array([axis.bounds for axis in axes if axis.is_continuous]).reshape(-1, 2)
    counts = [len(axis.borrowed) for axis in axes if len(axis.borrowed) > 1]
    d = len(bounds)
    softness, origin, spread = rng.uniform([[0.3], [0.5], [0.4]], [[0.6], [1.5], [0.8]], (3, d))
    start, stop = rng.uniform([[-3], [1]], [[-1], [9]], (2, d)) * is_curved
    factors = rng.normal(size=(clusters, d, d + 1)) * 0.6 / math.sqrt(d + 1)
    weights = rng.random((clusters, 4)) * (rng.random((clusters, 4)) < 0.8)
    weights[0] = 0.5
    weights *= weight / weights.sum()
    return Mixture(
        Scale(*bounds.T, softness, origin, spread, start, stop, *np.add(bounds, [-1, 1]).T),
        rng.normal(size=(clusters, d)) * 0.6,
        factors @ factors.transpose(0, 2, 1) + 0.02 * np.eye(d),
        tuple(rng.dirichlet(np.ones(count), clusters) for count in counts),
        np.array([1.0, 1.5]),
        weights[:, :2],
        np.array([0.3, 0.7]),
        weights[:, 2:],
        np.arange(clusters + 1, dtype=np.int64) * rows,
        np.concatenate([rng.permutation(2 * rows)[:rows] for _ in range(clusters)], dtype=np.int64),
        rng.dirichlet(np.ones(rows), clusters).ravel(),
        rng.normal(size=(2 * rows, d)) * 0.8,
        rng.integers(0, np.array(counts, int), (2 * rows, len(counts))),
    )


def random_joint(kinds, seed=0, clusters=2, rows=3, tails=False):
    """Return a plain and a curved mixture of some kinds of columns, and perhaps power tails."""
    rng = np.random.default_rng(seed)
    axes = tuple(random_axis(kind, rng) for kind in kinds.split())
    plain = random_mixture(axes, rng, 0.4 - 1e-3 * tails, False, clusters, rows)
    mixtures = [plain, random_mixture(axes, rng, 0.6, True, clusters, rows)]
    if tails:
        widths = 2.0 ** np.arange(1, 31)
        wide = random_mixture(axes, rng, 1.0, False, 1, 1)._replace(
            normal_widths=widths,
            normal_weights=1e-3 * widths[None] ** -5 / np.sum(widths**-5),
            kernel_weights=np.zeros((1, 2)),
        )
        mixtures.append(wide)
    return Joint(axes, tuple(mixtures))


def rescaled(joint, factor):
    """Return the distribution of factor·X."""

    def scaled(record, names):
        return record._replace(**{name: getattr(record, name) * factor for name in names.split()})

    lengths = "lower upper softness origin spread floor ceiling"
    return Joint(
        tuple(scaled(axis, "bounds inner atoms") for axis in joint.axes),
        tuple(part._replace(scale=scaled(part.scale, lengths)) for part in joint.mixtures),
    )


def forward(scale, j, x):
    """Return T(x) and T′(x) in continuous column j, for x strictly within the bounds."""
    lower, upper, s, origin, spread, start, stop, floor, ceiling = (field[j] for field in scale)
    below, above = -np.expm1((lower - x) / s), -np.expm1((x - upper) / s)
    t = x + s * np.log(below / above)
    under, over = np.exp(np.maximum(floor - t, 0) / s), np.exp(np.maximum(t - ceiling, 0) / s)
    u = (np.clip(t, floor, ceiling) + s * (over - under) - origin) / spread
    knee = np.clip(u, start, stop)
    y = np.arcsinh(knee) + (u - knee) / np.hypot(1, knee)
    return y, (1 / below + 1 / above - 1) * under * over / spread / np.hypot(1, knee)


def each_term(joint):
    """Yield each term's weight, scale, mean, covariance, and each column's level probabilities."""
    for part in joint.mixtures:
        for k, mean in enumerate(part.means):
            pairs = zip(part.normal_widths, part.normal_weights[k], strict=True)
            terms = [(weight, h, 0.0, 0) for h, weight in pairs]
            for h, weight in zip(part.kernel_widths, part.kernel_weights[k], strict=True):
                for i in range(part.offsets[k], part.offsets[k + 1]):
                    pull = math.sqrt(1 - h * h)
                    terms.append((weight * part.member_shares[i], h, pull, part.members[i]))
            for weight, h, pull, row in (term for term in terms if term[0]):
                levels, j = [], 0
                for axis in joint.axes:
                    p = np.ones(1)
                    if len(axis.borrowed) > 1:
                        p = (1 - pull) * part.level_shares[j][k]
                        if pull:
                            p[part.row_levels[row, j]] += pull
                        p, j = (1 - axis.borrowed.sum()) * p + axis.borrowed, j + 1
                    levels.append(p)
                centre = mean + pull * (part.rows[row] - mean) if pull else mean
                yield weight, part.scale, centre, h * h * part.covariances[k], levels


def logpdf(joint, point):
    """Return the log density at one possible point."""
    continuous = [column for column, axis in enumerate(joint.axes) if axis.is_continuous]
    logs = []
    for weight, scale, centre, covariance, levels in each_term(joint):
        known, y, log = [], [], math.log(weight)
        for column, (axis, x, p) in enumerate(zip(joint.axes, point, levels, strict=True)):
            if x in axis.atoms:
                atom = axis.atoms.tolist().index(x)
                log += math.log(p[axis.atom_levels[atom]] * axis.atom_shares[atom])
            else:
                known.append(continuous.index(column))
                value, slope = forward(scale, known[-1], x)
                y.append(value)
                log += math.log(p[0] * slope)
        if known:
            log += stats.multivariate_normal.logpdf(y, centre[known], covariance[known][:, known])
        logs.append(log)
    return special.logsumexp(logs)


def normal_box(low, high, covariance):
    """Return the mass of a centred normal in a box, by Gauss-Legendre rules axis by axis."""
    nodes, weights = special.roots_legendre(96)
    root, z, masses = np.linalg.cholesky(covariance), np.zeros((1, 0)), np.ones(1)
    for j in range(len(low)):
        a, b = ((end[j] - z @ root[j, :j]) / root[j, j] for end in (low, high))
        if j == len(low) - 1:
            from_above = special.ndtr(-a) - special.ndtr(-b)
            return masses @ np.where(a > 0, from_above, special.ndtr(b) - special.ndtr(a))
        a, b = a.clip(-8, 8)[:, None], b.clip(-8, 8)[:, None]
        new = (a + b) / 2 + (b - a) / 2 * nodes
        heights = np.exp(-new * new / 2) / math.sqrt(2 * math.pi)
        masses = (masses[:, None] * (b - a) / 2 * weights * heights).ravel()
        z = np.column_stack([z.repeat(len(nodes), axis=0), new.ravel()])
    return 1.0


def probability(joint, low, high):
    """Return P(low < X ≤ high), as a sum over the sets of columns that are on their curves."""
    continuous = [column for column, axis in enumerate(joint.axes) if axis.is_continuous]

    def scaled(scale, j, x):
        if scale.lower[j] < x < scale.upper[j]:
            return forward(scale, j, x)[0]
        return -INF if x <= scale.lower[j] else INF

    total = 0.0
    for weight, scale, centre, covariance, levels in each_term(joint):
        options = []
        for axis, a, b, p in zip(joint.axes, low, high, levels, strict=True):
            inside = (a < axis.atoms) & (axis.atoms <= b)
            on_atoms = (p[axis.atom_levels] * axis.atom_shares) @ inside
            on_curve = p[0] * (axis.is_continuous and a < axis.bounds[1] and b > axis.bounds[0])
            options.append([pair for pair in enumerate([on_atoms, on_curve]) if pair[1]])
        for choice in itertools.product(*options):
            known = [j for j, column in enumerate(continuous) if choice[column][0]]
            ends = [
                [scaled(scale, j, end[continuous[j]]) - centre[j] for j in known]
                for end in (low, high)
            ]
            mass = normal_box(*ends, covariance[known][:, known])
            total += weight * mass * math.prod(share for _, share in choice)
    return total


def quadrature(joint, count=301):
    """Return points and weights that integrate over all values, by the trapezoid rule on curves.

    The nodes crowd towards the bounds, where the density can have poles.
    """
    v, step = np.linspace(-5, 5, count, retstep=True)
    t, nodes, weights = np.sinh(v), [], np.ones(1)
    for axis in joint.axes:
        (lower, upper), x, slopes = axis.bounds, 1 + t, np.ones(count)
        if upper < INF:
            share = special.expit(t / 2)
            x, slopes = lower + (upper - lower) * share, (upper - lower) * share * (1 - share) / 2
        elif lower > -INF:
            x, slopes = lower + np.logaddexp(0, t), special.expit(t)
        is_used = axis.is_continuous & ~np.isin(x, axis.atoms)
        nodes.append(np.append(x[is_used], axis.atoms))
        own = np.append((step * np.cosh(v) * slopes)[is_used], np.ones(len(axis.atoms)))
        weights = np.outer(weights, own).ravel()
    return np.column_stack([x.ravel() for x in np.meshgrid(*nodes, indexing="ij")]), weights

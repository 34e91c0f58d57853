"""docs/dict-format.md has every key, and its formulas give the densities without parzen."""

import numpy as np
import pytest
from schema_tables import MARKED, PAGE, RECORDS, with_tables
from scipy.stats import multivariate_normal, norm
from stored_dicts import TABLE, stored

import parzen
from parzen._portable.kinds import DOCUMENT


def test_the_page_has_the_present_table_of_every_record():
    text = PAGE.read_text("utf-8")
    assert sorted(MARKED.findall(text)) == sorted(record.name for record in RECORDS)
    assert with_tables(text) == text, "run python tests/_portable/schema_tables.py"
    assert all(f'[`"{kind}"`]' in text for kind in DOCUMENT.kinds.records)


def curve_by_hand(curve, x):
    """Return the density and the distribution function of a curve at one point."""
    t, logs, p = np.array(curve["nodes"]), np.array(curve["log_heights"]), curve["tail_power"]
    lower, upper = curve["support"]
    lower, upper = -np.inf if lower is None else lower, np.inf if upper is None else upper

    def up_to(y):
        ends = np.clip(y, t[:-1], t[1:])
        rises = np.interp(ends, t, logs) - logs[:-1]
        ratios = np.divide(np.expm1(rises), rises, out=np.ones(len(rises)), where=rises != 0)
        return ((ends - t[:-1]) * np.exp(logs[:-1]) * ratios).sum()

    low, high = t[0], t[-1]
    for _ in range(70):
        c = (low + high) / 2
        low, high = (c, high) if up_to(c) < up_to(t[-1]) / 2 else (low, c)

    def tail(j, y):
        b = abs(t[j] - c)
        base = 1 + abs(y - t[j]) / b
        return np.exp(logs[j]) * base**-p, np.exp(logs[j]) * b * (1 - base ** (1 - p)) / (p - 1)

    def below(y):
        lower_tail = tail(0, lower)[1] - tail(0, np.clip(y, lower, t[0]))[1]
        return lower_tail + up_to(y) + tail(-1, np.clip(y, t[-1], upper))[1]

    height = np.exp(np.interp(x, t, logs)) if t[0] <= x <= t[-1] else tail(-int(x > t[0]), x)[0]
    return height * (lower <= x <= upper) / below(upper), below(x) / below(upper)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["column", "column-with-units"])
def test_a_column_density_follows_from_the_page(name):
    d = stored(name)
    density, share = parzen.from_dict(d), d["continuous_share"]
    atoms = dict(zip(d["atoms"]["values"], d["atoms"]["probabilities"], strict=True))
    for x in [-1.0, 0.0, 1e-9, 1.7, 3.3, 4.5, 2 * d["curve"]["nodes"][-1]]:
        height, below = curve_by_hand(d["curve"], x)
        assert density.pdf(x) == pytest.approx(atoms.get(x, share * height), rel=1e-9, abs=0)
        of_atoms = sum(mass for value, mass in atoms.items() if value <= x)
        assert density.cdf(x) == pytest.approx(of_atoms + share * below, abs=1e-12)


def nodes_by_hand(d):
    """Yield the share, the local factor and the point of each node."""
    for lattice in d["lattices"]:
        counts, first = iter(lattice["counts"]), 0
        for move, length in zip(lattice["moves"], lattice["lengths"], strict=True):
            first = first + np.array(move)
            for along in range(length):
                index = np.append(first[:-1], first[-1] + along)
                node = lattice["origin"] + np.array(lattice["steps"]) @ index
                factor = np.exp(node[0]) if len(node) > len(d["columns"]) else 1.0
                share = d["mass"] * next(counts) / d["total_count"]
                yield share, factor, node[-len(d["columns"]) :]


def test_an_adaptive_compressed_density_follows_from_the_page():
    d, x = stored("compressed-adaptive"), TABLE[:, 0]
    assert d["transforms"] == [{"name": "log", "parameters": [0, 1]}]
    (h,) = d["bandwidths"]
    terms = [share * norm.pdf(np.log(x), y, h * factor) for share, factor, y in nodes_by_hand(d)]
    np.testing.assert_allclose(parzen.from_dict(d).pdf(x), sum(terms) / x, rtol=1e-9)


def test_a_compressed_density_in_the_plane_follows_from_the_page():
    d = stored("compressed-2d")
    matrix = np.outer(d["bandwidths"], d["bandwidths"]) * d["correlation"]
    terms = [share * multivariate_normal.pdf(TABLE, y, matrix) for share, _, y in nodes_by_hand(d)]
    np.testing.assert_allclose(parzen.from_dict(d).pdf(TABLE), sum(terms), rtol=1e-9)


def on_scale(x, bounds, scale, j):
    """Return T(x) and T′(x) for continuous column j. The slope is a complex-step derivative."""
    r, o, q, start, stop = (
        scale[key][j] for key in ("softness", "origin", "spread", "start", "stop")
    )
    z = t = x + 1e-30j
    for bound, sign in zip(bounds, (1, -1), strict=True):
        if bound is not None:
            t = t + sign * r * np.log(1 - np.exp(sign * (bound - z) / r))
    for knee, sign in zip(scale["knees"][j], (-1, 1), strict=True):
        if knee is not None and sign * (t.real - knee) > 0:
            t = knee + sign * r * (np.exp(sign * (t - knee) / r) - 1)
    u = (t - o) / q
    w = u if start < u.real < stop else np.clip(u.real, start, stop)
    y = np.arcsinh(w) + (u - w) / np.sqrt(1 + w * w)
    return y.real, y.imag / 1e-30


def terms_in(mixture, cluster):
    """Yield the weight, width, pull, centre and levels of each of a cluster's terms."""
    mean = np.array(cluster["mean"])
    for weight, h in zip(cluster["normal_weights"], mixture["normal_widths"], strict=True):
        yield weight, h, 0.0, mean, None
    for weight, h in zip(cluster["kernel_weights"], mixture["kernel_widths"], strict=True):
        for i, share in zip(cluster["members"], cluster["member_shares"], strict=True):
            pull = np.sqrt(1 - h * h)
            centre = mean + pull * (mixture["rows"][i] - mean)
            yield weight * share, h, pull, centre, mixture["row_levels"][i]


def table_pdf(d, row):
    factor, known, with_levels, g = 1.0, {}, [], 0
    for x, axis in zip(row, d["axes"], strict=True):
        level, part = 0, axis["continuous"]
        if x in axis["atoms"]:
            level = axis["atom_levels"][axis["atoms"].index(x)]
            factor *= axis["atom_shares"][axis["atoms"].index(x)]
        else:
            x = part["inner"][part["bounds"].index(x)] if x in part["bounds"] else x
            known[g] = x, part["bounds"]
        g += part is not None
        with_levels += [(level, axis["borrowed"])] * (len(axis["borrowed"]) > 1)
    total, own = 0.0, [*known]
    for mixture in d["mixtures"]:
        mapped = [on_scale(*known[j], mixture["scale"], j) for j in own]
        y, slopes = np.reshape(mapped, (-1, 2)).T
        for cluster in mixture["clusters"]:
            matrix = np.zeros((g, g))
            matrix[np.tril_indices(g)] = cluster["covariance"]
            matrix = (matrix + np.tril(matrix, -1).T)[np.ix_(own, own)]
            for weight, h, pull, centre, levels in terms_in(mixture, cluster):
                term = multivariate_normal.pdf(y, centre[own], h * h * matrix) if own else 1.0
                first = 0
                for j, (level, borrowed) in enumerate(with_levels):
                    kept = pull * (levels[j] == level) if pull else 0.0
                    drawn = (1 - pull) * cluster["level_shares"][first + level]
                    term *= borrowed[level] + (1 - sum(borrowed)) * (kept + drawn)
                    first += len(borrowed)
                total += weight * term * slopes.prod()
    return factor * total


@pytest.mark.slow
def test_a_table_density_follows_from_the_page():
    d = stored("table")
    density, kinds = parzen.from_dict(d), d["fields"][3]["categories"]
    for row in [(3.5, 80, 4, 0, 1), (1, 0, 0, 1, 0), (5.99, 3, 3, 1, 1), (2, 200, 1, 0, 0)]:
        labelled = (*row[:3], kinds[row[3]], bool(row[4]))
        assert density.pdf(labelled) == pytest.approx(table_pdf(d, row), rel=1e-9, abs=0)
    for name, row, labelled in [
        ("table-conditional", (70, 2, 1), (70, 2, True)),
        ("table-of-levels", (1, 0), (True, "long")),
    ]:
        expected = table_pdf(stored(name), row)
        assert parzen.from_dict(stored(name)).pdf(labelled) == pytest.approx(expected, rel=1e-9)

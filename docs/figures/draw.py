"""Draws the manual's pictures. The charts of measurements come from the benchmarks."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import parzen

plt.rcParams.update({"axes.spines.top": False, "axes.spines.right": False, "legend.frameon": False})


def save(figure: plt.Figure, name: str) -> None:
    figure.savefig(Path(__file__).parent / f"{name}.png", dpi=110)


def faithful() -> None:
    data = parzen.datasets.faithful()
    figure, (left, right) = plt.subplots(1, 2, figsize=(8, 2.8), layout="constrained")
    parzen.KDE(data[:, 0]).plot(left, level=0.95, rug=True).set(xlabel="eruption (minutes)")
    parzen.KDE(data).plot(right, filled=True, rug=True, limits=[(1.2, 5.5), (40, 100)])
    right.set(xlabel="eruption (minutes)", ylabel="waiting (minutes)")
    save(figure, "faithful")


def compare(name: str, x: np.ndarray, truth: tuple, bandwidth: float, curves: dict) -> None:
    figure, ax = plt.subplots(figsize=(7, 3), layout="constrained")
    ax.plot(*truth, "k--", linewidth=1, label="true density")
    for label, options in curves.items():
        parzen.KDE(x, bandwidth, **options).plot(ax, limits=(-0.5, truth[0][-1]), label=label)
    ax.legend()
    save(figure, name)


if __name__ == "__main__":
    faithful()
    rng, t = np.random.default_rng(0), np.linspace(1e-6, 3, 300)
    methods = ("reflection", "renormalization", "linear")
    bounded = {"no bounds": {}} | {way: {"bounds": (0, None), "boundary": way} for way in methods}
    compare("bounds", rng.exponential(size=5000), (t, np.exp(-t)), 0.2, bounded)
    truth = 3 * t, np.exp(-0.5 * np.log(3 * t) ** 2) / (3 * t * np.sqrt(2 * np.pi))
    curves = {"fixed": {}, "adaptive": {"adaptive": True, "adjust": 1.5}}
    compare("adaptive", rng.lognormal(size=1000), truth, 0.1, curves)

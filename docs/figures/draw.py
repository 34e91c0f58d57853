"""Draws the manual's pictures. The charts of measurements come from the benchmarks."""

import re
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy import stats

import parzen

FOLDER = Path(__file__).parent
PLAIN = {"axes.spines.top": False, "axes.spines.right": False, "legend.frameon": False}


def save(figure: plt.Figure, name: str) -> None:
    figure.savefig(FOLDER / f"{name}.png", dpi=110)


def gallery() -> None:
    """Run the gallery's code, and save each figure under the name that the page gives it."""
    page, names = (FOLDER.parent / "gallery.md").read_text("utf-8"), {}
    for code, name in re.findall(r"```python\n(.*?)```(?:\s*!.*?figures/(.*?)\.png)?", page, re.S):
        with plt.rc_context({"figure.constrained_layout.use": True}):
            exec(code, names)
        if name:
            save(plt.gcf(), name)
            plt.close("all")


def compare(name: str, x: np.ndarray, truth: tuple, bandwidth: float, curves: dict) -> None:
    figure, ax = plt.subplots(figsize=(7, 3), layout="constrained")
    ax.plot(*truth, "k--", linewidth=1, label="true density")
    for label, options in curves.items():
        parzen.KDE(x, bandwidth, **options).plot(ax, limits=(-0.5, truth[0][-1]), label=label)
    ax.legend()
    save(figure, name)


def choice() -> None:
    rng = np.random.default_rng(0)
    income = rng.lognormal(10, 0.8, 2000).round(-2) * (rng.random(2000) > 0.45) / 1000
    figure, axes = plt.subplots(1, 2, figsize=(9, 2.9), layout="constrained", sharey=True)
    fits = {"estimate(income)": parzen.estimate(income), "KDE(income)": parzen.KDE(income)}
    heights, edges = np.histogram(income[income > 0], np.arange(0, 121, 3))
    for ax, (name, fit) in zip(axes, fits.items(), strict=True):
        ax.stairs(heights / len(income) / 3, edges, fill=True, color="0.85")
        fit.plot(ax, limits=(-20, 120))
        ax.set(title=f"parzen.{name}", xlabel="income, in thousands")
    save(figure, "choice")


def estimators() -> None:
    rng, bimodal = np.random.default_rng(3), parzen.marron_wand(7)
    skewed, shares = stats.lognorm(1.3), stats.beta(0.6, 0.8)
    panels = [
        (bimodal, bimodal.sample(500, rng=rng), (-3.5, 3.5), None, {"reduce_bias": True}),
        (skewed, skewed.rvs(500, random_state=rng), (0.004, 6), (0, None), {"transform": "log"}),
        (
            shares,
            shares.rvs(500, random_state=rng),
            (0.004, 0.996),
            (0, 1),
            {"transform": "probit"},
        ),
    ]
    figure, axes = plt.subplots(1, 3, figsize=(9, 2.9), layout="constrained")
    for ax, (truth, x, ends, bounds, options) in zip(axes, panels, strict=True):
        t, ((name, value),) = np.linspace(*ends, 600), options.items()
        ax.plot(t, truth.pdf(t), "k--", linewidth=1, label="true density")
        ax.plot(t, parzen.KDE(x, bounds=bounds).pdf(t), label="default")
        ax.plot(t, parzen.KDE(x, bounds=bounds, **options).pdf(t), label=f"{name}={value!r}")
        ax.set_ylim(0, 1.45 * ax.get_ylim()[1] if bounds is None else None)
        ax.legend(loc="upper right")
    save(figure, "estimators")


if __name__ == "__main__":
    gallery()
    plt.rcParams.update(PLAIN)
    choice()
    estimators()
    rng, t = np.random.default_rng(0), np.linspace(1e-6, 3, 300)
    methods = ("reflection", "renormalization", "linear")
    bounded = {"no bounds": {}} | {way: {"bounds": (0, None), "boundary": way} for way in methods}
    compare("bounds", rng.exponential(size=5000), (t, np.exp(-t)), 0.2, bounded)
    truth = 3 * t, np.exp(-0.5 * np.log(3 * t) ** 2) / (3 * t * np.sqrt(2 * np.pi))
    curves = {"fixed": {}, "adaptive": {"adaptive": True, "adjust": 1.5}}
    compare("adaptive", rng.lognormal(size=1000), truth, 0.1, curves)

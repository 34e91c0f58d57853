"""Times the planner's choice beside every other method that applies: python -m bench.plans.

Each of the others is forced as the first step, and its parts are planned as usual. A ratio well
above 1 points at a cost in `_sums/costs.py` that needs measuring again.
"""

import itertools
from functools import partial

import numpy as np

from parzen import KDE
from parzen._data.targets import Points, Targets
from parzen._sums import planner
from parzen._sums.problem import KernelSum, Problem

from .report import duration
from .timing import best_time

VARIANTS = {"plain": {}, "compact": {"kernel": "epanechnikov"}, "adaptive": {"adaptive": True}}
MOST_PAIRS = {"direct": 2e9, "interpolation": 2e9, "pairs": 1e7}  # more would take many seconds


def problem_of(kde: KDE, targets: Targets, tol: float) -> Problem:
    """Return a problem with nothing kept from an earlier call."""
    fresh = KernelSum(kde._estimate.sources, kde._estimate.summand)
    return Problem(fresh, targets, planner.whole_budget(fresh, tol))


def forced(method: planner.Method, kde: KDE, targets: Targets, tol: float) -> np.ndarray | None:
    problem = problem_of(kde, targets, tol)
    run = method.plan(problem, problem.budget.split(method.shares))
    return run and run(planner.solve)


def compare(kde: KDE, targets: Targets, tol: float) -> str:
    problem, times = problem_of(kde, targets, tol), {}
    chosen = planner.choose(problem)[0]
    for method in planner.METHODS:
        affordable = kde.n * targets.size <= MOST_PAIRS.get(method.name, np.inf)
        if method is chosen or (affordable and method.applies(problem)):
            seconds, sums = best_time(partial(forced, method, kde, targets, tol), 0.1)
            if sums is not None:
                times[method.name] = seconds
    best = min(times, key=times.__getitem__)
    ratio = times[chosen.name] / times[best]
    return f"{chosen.name:14}{duration(times[chosen.name]):>9}  {best:14}{ratio:5.2f}"


if __name__ == "__main__":
    rng = np.random.default_rng(0)
    print(f"{'':40}{'chosen':23}  {'fastest':14}ratio")
    for d, variant, n in itertools.product((1, 2), VARIANTS, (100, 1000, 10_000, 100_000)):
        kde = KDE(rng.normal(size=(n, d)), "normal_scale", diagonal=True, **VARIANTS[variant])
        calls = {"grid": (kde._on_numbers.grid_nodes(kde._data_columns), 1e-4)}
        calls |= {f"{m:,} points": (Points(rng.normal(size=(m, d))), 0.0) for m in (10, 10_000)}
        if d > 1:
            calls["10,000, to 1e-4"] = calls["10,000 points"][0], 1e-4
        for call, (targets, tol) in calls.items():
            print(f"{d}-D {variant:9}{n:>8,}  {call:17}{compare(kde, targets, tol)}", flush=True)

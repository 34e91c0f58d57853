"""The budget, the choice of method, and `explain`."""

import itertools
import re
from pathlib import Path

import numpy as np
import pytest
import sweep

from parzen import KDE
from parzen._data.targets import Points
from parzen._sums import budget, costs, planner
from parzen._sums.engines.convolution import fast_length


def plan_of(kde, case, call, tol):
    if call == "pdf":
        return kde.explain(case.points, tol=tol)
    return kde._estimate.explain(case.targets, tol)


@pytest.fixture
def taken(monkeypatch):
    """The names of the methods that run, in order."""
    names = []

    def watched(method):
        def plan(problem, allowed):
            run = method.plan(problem, allowed)
            return run and (lambda solve: names.append(method.name) or run(solve))

        return method._replace(plan=plan)

    monkeypatch.setattr(planner, "METHODS", list(map(watched, planner.METHODS)))
    return names


def test_a_budget_cannot_be_split_into_more_than_the_whole():
    parts = budget.Budget(1e-3).split(budget.Shares(a=0.25, rest=0.5))
    assert parts["rest"].split(budget.Shares(b=0.5)) == {"b": budget.Budget(2.5e-4, 0.25)}
    with pytest.raises(AssertionError, match="exceed the whole"):
        budget.Shares(a=0.75, b=0.5)


def test_a_gain_never_loosens_a_budget():
    assert [budget.Budget(1e-3).before(gain).tol for gain in (0.5, 4)] == [1e-3, 2.5e-4]


@pytest.mark.slow
@pytest.mark.parametrize(("d", "rows"), [(1, 1), (1, 20_000), (2, 4000), (3, 1)])
@pytest.mark.parametrize("call", ["grid", "pdf"])
def test_explain_names_the_steps_that_run_and_runs_no_engine(taken, d, rows, call):
    engines = {method.name for method in planner.METHODS if not method.is_rewrite}
    for case in sweep.cases(d):
        if not case.label.startswith(("normal", "outliers")):
            continue
        kde = case.kde(copies=-(-rows // len(case.data)))
        taken.clear()
        text = plan_of(kde, case, call, 1e-3)
        assert not engines & set(taken)
        taken.clear()
        if call == "pdf":
            kde.pdf(case.points, tol=1e-3)
        else:
            kde._estimate.density(case.targets, 1e-3)
        assert set(re.findall(r"^ *([a-z ]+):", text, re.M)) == set(taken), case.label


@pytest.mark.slow
@pytest.mark.parametrize("d", [1, 2])
@pytest.mark.parametrize("call", ["grid", "pdf"])
def test_the_shares_along_any_route_stay_within_the_whole(d, call):
    for case in sweep.cases(d):
        spent = []
        for line in plan_of(case.kde(copies=200), case, call, 1e-4).splitlines()[1:]:
            depth = (len(line) - len(line.lstrip())) // 2
            spent[depth:] = [sum(map(float, re.findall(r"([\d.e-]+)%", line)))]
            assert sum(spent) <= 101, case.label  # the text rounds to two digits


def test_explain_takes_the_default_tolerance_of_the_call_that_it_describes(z):
    kde = KDE(z, 0.3)
    assert kde.explain() == kde.explain(tol=1e-4) != kde.explain(tol=1e-8)
    assert kde.explain().startswith("within 0.0001") and "512 nodes" in kde.explain()
    assert kde.explain(z[:7]) == "exact\ndirect: 2,000 sources at 7 points"


@pytest.mark.parametrize("points", [[], np.nan, [np.inf, 0.0], 1e9])
def test_explain_takes_any_points_that_pdf_takes(z, points):
    assert KDE(z, 0.3).explain(points).splitlines()[1].startswith("crop")


def test_explain_says_when_there_is_nothing_to_sum_and_never_warns():
    assert KDE([0.0], 1.0).explain(1e9) == "exact\ncrop: 1 source at 1 point, none within reach"
    assert "scatter: 2 sources at 512 nodes" in KDE([0.0, 1e9], 1.0).explain()


@pytest.mark.slow
@pytest.mark.parametrize("boundary", ["linear", "reflection"])
@pytest.mark.parametrize(("d", "size"), [(3, 11), (4, 9)])
def test_small_grids_of_any_profile_are_scattered(taken, rng, d, size, boundary):
    KDE(rng.random((300, d)), 0.3, bounds=[(0, 1)] * d, boundary=boundary).grid(size)
    assert "scatter" in taken and "direct" not in taken


@pytest.mark.parametrize("place", [0, 1, len(planner.METHODS)])
def test_a_new_engine_can_stand_anywhere_in_the_list(monkeypatch, z, place):
    points, methods = [0.0, 1e9], list(planner.METHODS)
    expected = KDE(z, 0.3).pdf(points)
    declines = planner.Method("new", lambda _: True, costs.first, budget.TAILS, lambda *_: None)
    monkeypatch.setattr(planner, "METHODS", [*methods[:place], declines, *methods[place:]])
    assert np.array_equal(KDE(z, 0.3).pdf(points), expected)


def test_explain_refuses_what_pdf_and_grid_refuse(z):
    with pytest.raises(ValueError, match="tol must be"):
        KDE(z, 0.3).explain(tol=-1)
    with pytest.raises(ValueError, match="points must have shape"):
        KDE(z.reshape(-1, 2), 0.3).explain([1.0, 2.0, 3.0])
    with pytest.raises(ValueError, match="limited to 6 dimensions"):
        KDE(z.reshape(-1, 8), 0.3).explain()


@pytest.mark.slow
@pytest.mark.parametrize("d", [1, 2])
def test_no_result_depends_on_what_was_called_before(d):
    for case in sweep.cases(d):
        if case.label.startswith("normal"):
            fresh, used = case.kde(copies=150), case.kde(copies=150)
            used.pdf(case.points[:3]), used.pdf(case.points, tol=1e-2), used.explain(case.points)
            used.grid(9, limits=case.limits, tol=1e-8)
            for points in (case.points[:40], case.points[:2]):
                assert np.array_equal(used.pdf(points), fresh.pdf(points)), case.label
                fresh = case.kde(copies=150)


def test_the_architecture_page_shows_todays_methods_shares_and_plan():
    page = (Path(__file__).parents[2] / "docs" / "architecture.md").read_text("utf-8")
    for method in planner.METHODS:
        shares = ", ".join(f"{name} {part:.0%}" for name, part in method.shares.parts.items())
        assert re.search(rf"^\| {method.name} \|[^|]*\| {shares} ?\|$", page, re.M), method.name
    kde = KDE(np.random.default_rng(0).exponential(size=100_000), 0.05, bounds=(0, None))
    assert kde.explain() in page


def test_an_fft_is_padded_by_at_most_a_fifth_however_short():
    assert all(least <= fast_length(least) <= 1.2 * least for least in range(2, 5000))


@pytest.mark.slow
@pytest.mark.parametrize("boundary", ["reflection", "periodic", "linear", "renormalization"])
@pytest.mark.parametrize("d", [2, 3])
def test_every_mix_of_options_has_a_plan(rng, d, boundary):
    """A wide periodic kernel has too many images for "terms", which others must then take."""
    x, factors = rng.random((2100, d)), rng.uniform(1, 5, 2100)
    for h, adaptive in itertools.product((0.01, 0.3), (False, factors)):
        kde = KDE(x, h, adaptive=adaptive, bounds=[(0, 1)] * d, boundary=boundary)
        plain = kde._estimate.kernel_sum
        for kernel_sum, tol in itertools.product((plain, plain.with_gradient), (0.0, 1e-4)):
            assert "2,100 points" in planner.explain(kernel_sum, Points(x), tol)

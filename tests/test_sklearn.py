"""The scikit-learn estimator, and the laziness of the package's imports."""

import inspect
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import config_context, neighbors
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator
from stored import opened

import parzen
from parzen.sklearn import DensityEstimator, KernelDensity


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [{}, {"bandwidth": 1.0, "nan_policy": "omit"}, {"transform": "auto", "reduce_bias": True}],
)
def test_check_estimator(options):
    results = check_estimator(KernelDensity(**options), on_skip=None)
    unpassed = {result["check_name"] for result in results if result["status"] != "passed"}
    assert unpassed <= {"check_array_api_input"}  # skipped unless SciPy is set up for it


def test_options_are_those_of_kde(z, rng):
    defaults = {name: p.default for name, p in inspect.signature(parzen.KDE).parameters.items()}
    del defaults["data"], defaults["weights"], defaults["design"]  # these describe the rows
    assert KernelDensity().get_params() == defaults
    x, weights = np.abs(z), rng.random(len(z))
    options = {"bandwidth": "sj", "kernel": "biweight", "bounds": (0, None), "adaptive": True}
    model = KernelDensity(**options).fit(x[:, None], sample_weight=weights)
    kde = parzen.KDE(x, weights=weights, **options)
    assert model.bandwidth_ == kde.bandwidth
    assert_array_equal(model.score_samples(x[:9, None]), kde.logpdf(x[:9]))


def test_matches_scikit_learn(iris, rng):
    weights = rng.random(150)
    ours = KernelDensity(0.5).fit(iris, sample_weight=weights)
    theirs = neighbors.KernelDensity(bandwidth=0.5).fit(iris, sample_weight=weights)
    assert_allclose(ours.score_samples(iris), theirs.score_samples(iris), rtol=1e-9)
    assert ours.score(iris) == pytest.approx(theirs.score(iris), rel=1e-9)


def test_pipeline(faithful, rng):
    weights, scaled = rng.random(272), StandardScaler().fit_transform(faithful)
    pipeline = make_pipeline(StandardScaler(), KernelDensity(0.3))
    pipeline.fit(faithful, kerneldensity__sample_weight=weights)
    expected = parzen.KDE(scaled, 0.3, weights=weights).logpdf(scaled)
    assert_allclose(pipeline.score_samples(faithful), expected)


def test_grid_search_weights_the_fit_and_the_score(z, rng):
    x, weights = z[:300], rng.random(300)
    grid = {"bandwidth": [0.01, 0.4, 5.0]}
    plain = GridSearchCV(KernelDensity(), grid, cv=3).fit(x[:, None], sample_weight=weights)
    assert plain.best_estimator_.kde_.pdf(0) == parzen.KDE(x, 0.4, weights=weights).pdf(0)
    # scikit-learn 1.6 passes weights on to the score only by routing.
    with config_context(enable_metadata_routing=True):
        model = KernelDensity().set_fit_request(sample_weight=True)
        search = GridSearchCV(model.set_score_request(sample_weight=True), grid, cv=3)
        search.fit(x[:, None], sample_weight=weights)
    scores = [
        parzen.KDE(x[train], 0.4, weights=weights[train]).logpdf(x[test]) @ weights[test]
        for train, test in KFold(3).split(x)
    ]
    assert search.best_params_ == {"bandwidth": 0.4}
    assert search.best_score_ == pytest.approx(np.mean(scores))


def test_missing_values_and_zero_weights():
    x = np.ma.array([[0.0], [9.0], [1.0]], mask=[[0], [1], [0]])
    model = KernelDensity(2.0, kernel="rectangular", nan_policy="omit").fit(x)
    assert model.score(x) == pytest.approx(2 * np.log(0.25))
    assert model.score([[0.0], [50.0]], sample_weight=[3, 0]) == pytest.approx(3 * np.log(0.25))
    with pytest.raises(ValueError, match="missing"):
        KernelDensity(1.0).fit(x)


def test_names_and_draws(faithful):
    with pytest.raises(NotFittedError):
        KernelDensity().sample()
    model = KernelDensity().fit(pd.DataFrame({"waiting": faithful[:, 1]}))
    assert list(model.feature_names_in_) == ["waiting"]
    for seed in (int, np.random.RandomState, np.random.default_rng):
        draws = model.sample(2000, seed(1))
        assert draws.shape == (2000, 1)
        assert draws.mean() == pytest.approx(faithful[:, 1].mean(), abs=1)
        assert_array_equal(draws, model.sample(2000, seed(1)))


def run(code):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)


@pytest.mark.slow
def test_import_is_lazy():
    found = run(
        "import sys, parzen;"
        "print({'scipy', 'matplotlib', 'sklearn', 'skimage'} & set(sys.modules));"
        "print(parzen.compat.__name__, parzen.sklearn.__name__, hasattr(parzen, 'other'))"
    )
    assert found.stdout.splitlines() == ["set()", "parzen.compat parzen.sklearn False"]


@pytest.mark.slow
def test_missing_extra_is_named():
    found = run("import sys, parzen; sys.modules['sklearn'] = None; parzen.sklearn")
    assert "parzen[sklearn]" in found.stderr.splitlines()[-1]


def test_a_transform_is_a_parameter_and_no_method(z):
    x, grid = np.exp(z[:600, None]), {"kerneldensity__transform": [None, "log"]}
    search = GridSearchCV(make_pipeline(KernelDensity(reduce_bias=True)), grid).fit(x)
    model = search.best_estimator_[-1]
    assert model.get_params()["transform"] == "log" and "transform='log'" in repr(model)
    assert not hasattr(search, "transform")
    kde = parzen.KDE(x, transform="log", reduce_bias=True)
    assert_array_equal(model.score_samples(x), kde.logpdf(x[:, 0]))


def test_a_stored_estimator_of_the_first_format_fits_again(faithful):
    model = opened("sklearn", 1)
    assert clone(model).fit(faithful).bandwidth_ == pytest.approx(model.bandwidth_)
    assert model.fit(faithful).kde_.transform is None


@pytest.mark.slow
def test_check_estimator_of_estimate():
    results = check_estimator(DensityEstimator(), on_skip=None)
    unpassed = {result["check_name"] for result in results if result["status"] != "passed"}
    assert unpassed <= {"check_array_api_input"}


def test_options_are_those_of_estimate():
    parameters = inspect.signature(parzen.estimate).parameters
    names = set(parameters) - {"data", "weights", "design"}
    assert DensityEstimator().get_params() == {name: parameters[name].default for name in names}


@pytest.mark.slow
def test_a_frame_with_categories_needs_no_encoding(rng):
    frame = pd.DataFrame({"x": rng.normal(size=30), "g": pd.Categorical([*"ab"] * 15)})
    frame.loc[0, "g"], weights = None, rng.random(30)
    model = DensityEstimator(bounds=None, nan_policy="omit").fit(frame, sample_weight=weights)
    logs = parzen.estimate(frame, weights=weights, bounds=None, nan_policy="omit").logpdf(frame)
    assert_array_equal(model.score_samples(frame), logs)
    assert model.score(frame, sample_weight=weights) == pytest.approx(logs[1:] @ weights[1:])
    assert model.sample(4, random_state=0).dtypes.equals(frame.dtypes)
    assert [*model.feature_names_in_] == ["x", "g"]
    with pytest.raises(ValueError, match="feature names should match"):
        model.score_samples(frame[["g", "x"]])
    for column in (frame[["x"]], frame[["g"]].to_numpy()):
        model = DensityEstimator(nan_policy="omit").fit(column)
        assert model.score_samples(column).shape == (30,) and model.sample(4).shape == (4, 1)


@pytest.mark.slow
def test_estimate_in_a_pipeline_and_a_search(rng):
    X = rng.random((40, 2))
    steps = make_pipeline(StandardScaler(), DensityEstimator(atoms=None, discrete=False))
    grid = {"densityestimator__bounds": [None, (-3, 3)]}
    search = GridSearchCV(steps, grid, cv=2, error_score="raise").fit(X)
    scaled, best = StandardScaler().fit_transform(X), search.best_params_[next(iter(grid))]
    expected = parzen.estimate(scaled, bounds=best, atoms=None, discrete=False).logpdf(scaled)
    assert_allclose(search.score_samples(X), expected)


@pytest.mark.slow
def test_missing_values_are_refused_in_any_table(rng):
    frame = pd.DataFrame({"x": rng.normal(size=20), "y": rng.normal(size=20), "g": [*"ab"] * 10})
    numbers = frame[["x", "y"]]
    for whole in (numbers, frame[["x"]], frame[["g", "x"]]):
        holed = whole.copy()
        holed.iloc[3, 0] = None
        for form in (pd.DataFrame, np.asarray):
            model = DensityEstimator().fit(form(whole))
            for method in (model.score, model.score_samples):
                with pytest.raises(ValueError, match="NaN"):
                    method(form(holed))
            model.set_params(nan_policy="omit")
            assert model.score(form(holed)) == pytest.approx(model.score(form(whole.drop(3))))


def test_a_mapping_of_columns_is_refused(rng):
    with pytest.raises(TypeError, match=r"mapping; convert it with pandas.DataFrame\(X\)"):
        DensityEstimator().fit({"a": rng.random(9), "b": rng.random(9)})

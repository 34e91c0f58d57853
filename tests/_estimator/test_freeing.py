"""A dropped estimate frees its data at once, without the garbage collector."""

import contextlib
import gc
import pickle
import weakref

import pytest
from entry_points import ENTRY_POINTS, each

import parzen
from parzen import KDE

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
OPTIONS = {
    "plain": {},
    "reflection": {"bounds": (0, 99)},
    "linear": {"bounds": (0, None), "boundary": "linear"},
    "adaptive": {"adaptive": True},
    "log": {"transform": "log"},
    "sharpened": {"reduce_bias": True},
    "box": {"kernel": "rectangular"},
    "exponential": {"kernel": "exponential"},
    "lscv": {"bandwidth": "lscv"},
}
# The arguments of each public method and property, where "x" stands for points.
CALLS = {
    **dict.fromkeys(["pdf", "logpdf", "cdf", "sf", "derivative", "probability"], ("x",)),
    **dict.fromkeys(["variance", "confidence_interval", "explain", "logpdf_gradient"], ("x",)),
    **dict.fromkeys(["modes", "mean", "std", "cov", "entropy", "leave_one_out", "grid"], ()),
    **dict.fromkeys(["ppf", "levels", "hdr"], (0.9,)),
    "sample": (5,),
    "compress": (0.05,),
    "to_dict": (),
    "marginal": (0,),
    "conditional": ({0: 1.0},),
}


@pytest.fixture
def no_collector():
    gc.collect()
    gc.disable()
    yield
    gc.set_debug(0)
    gc.garbage.clear()
    gc.enable()


def assert_no_cycle_holds_an_object_of_ours():
    gc.set_debug(gc.DEBUG_SAVEALL)
    gc.collect()
    assert not {type(one) for one in gc.garbage if type(one).__module__.startswith("parzen")}


def use_every_method(kde):
    one = 0.5 if kde.d == 1 else [0.5] * kde.d
    for name, arguments in CALLS.items():
        for points in (one, [one, one]) if arguments == ("x",) else [None]:
            # A refusal must not hold the data either. Without its extra, hdr refuses in 2-D.
            with contextlib.suppress(ValueError, ImportError):
                getattr(kde, name)(*([points] if points else arguments))
    with contextlib.suppress(ValueError):
        kde.confidence_interval(one, bias="correct", simultaneous=True, n_resamples=9)
    pickle.dumps(kde)


def test_no_method_is_left_out():
    methods = {name for name in dir(KDE) if callable(getattr(KDE, name)) and name[0] != "_"}
    # Every SciPy distribution refers to itself, so only the collector can free that of to_scipy.
    assert methods == {*CALLS, "plot", "pairplot", "to_scipy"}


@pytest.mark.slow
@each("options", OPTIONS)
@pytest.mark.parametrize("shape", [(500,), (200, 2)])
def test_after_any_method(rng, no_collector, options, shape):
    if "bounds" in options and len(shape) > 1:
        options = options | {"bounds": [options["bounds"], None]}
    data = weakref.ref(x := rng.gamma(3, size=shape))
    use_every_method(KDE(x, **options))
    del x
    assert data() is None
    assert_no_cycle_holds_an_object_of_ours()


@pytest.mark.slow
@each("run", ENTRY_POINTS | {"compare": lambda x: parzen.compare(x, x + 1).overlap})
def test_after_any_function(rng, no_collector, run):
    data = weakref.ref(x := rng.normal(size=300))
    run(x)
    del x
    assert data() is None
    assert_no_cycle_holds_an_object_of_ours()


@pytest.mark.slow
@pytest.mark.parametrize("shape", [(500,), (70_000,), (500, 2)])
@pytest.mark.parametrize("form", ["plain", "sharpened", "given factors"])
def test_an_open_figure_does_not_hold_the_data(rng, figures, no_collector, shape, form):
    data = weakref.ref(x := rng.lognormal(0, 2, shape))
    adaptive = form == "given factors" and 1 + rng.random(len(x))
    kde = KDE(x, 0.3, reduce_bias=form == "sharpened", adaptive=adaptive)
    ax = kde.plot(rug=True)
    kde.pairplot()
    del x, kde
    assert data() is None
    ax.set_xlim(0, 90)

"""Instruction sets, threads, fork, Ctrl-C, size limits and arrays that change."""

import asyncio
import os
import signal
import subprocess
import sys
import textwrap
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import every_loop
import numpy as np
import pytest

import parzen
from parzen import KDE, _core
from parzen._runtime import threads

posix_only = pytest.mark.skipif(sys.platform != "linux", reason="needs fork, signals and rlimits")
PRELUDE = "import numpy as np, parzen\nrng = np.random.default_rng(0)\n"


def python(code, **environment):
    command = [sys.executable, "-c", PRELUDE + textwrap.dedent(code)]
    done = subprocess.run(
        command, env=os.environ | environment, capture_output=True, text=True, timeout=300
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.slow
@pytest.mark.parametrize(
    "variant", [name for name in _core.AVAILABLE if name != _core.INSTRUCTION_SET]
)
def test_other_instruction_sets(variant, tmp_path):
    """The default build, which every other test holds against the formulas, is the reference."""
    code = f"""
        import sys
        sys.path.insert(0, {str(Path(__file__).parents[1])!r})
        from every_loop import results
        parzen.show_config()
        np.savez({str(tmp_path / "found.npz")!r}, **results())
    """
    assert f"instruction set: {variant}" in python(code, PARZEN_SIMD=variant)
    with np.load(tmp_path / "found.npz") as found:
        for name, expected in every_loop.results().items():
            rel = 1e-5 if "search" in name else 1e-9
            floor = 0 if "exact" in name else 1e-12 * abs(expected).max()
            np.testing.assert_allclose(found[name], expected, rel, floor, err_msg=name)


@pytest.mark.slow
def test_every_loop_is_reached(monkeypatch):
    unused = {name for name, loop in vars(_core.loops).items() if callable(loop) and name[0] != "_"}
    for name in list(unused):
        loop = getattr(_core.loops, name)
        monkeypatch.setattr(
            _core.loops, name, lambda *args, n=name, f=loop: unused.discard(n) or f(*args)
        )
    every_loop.results()
    assert not unused


def workload(rng):
    x, plane = rng.standard_t(5, 600_000), rng.normal(size=(70_000, 2))
    line = KDE(x, weights=rng.random(len(x)))
    return [
        line.grid(300).density,
        line.pdf(x),
        line.confidence_interval(x[:20], method="percentile", rng=0).low,
        KDE(x, 0.1, kernel="biweight").pdf(x[:1000]),
        KDE(x[:50_000], 0.1, adaptive=True).grid(300).density,
        KDE(plane).pdf(plane, tol=1e-4),
        KDE(plane[:1000], "lscv").pdf(plane),
        parzen.batch(x.reshape(600, -1), bandwidth="silverman").density,
    ]


@pytest.mark.slow
def test_results_do_not_depend_on_workers():
    results = []
    for workers in (1, 3):
        with parzen.set_workers(workers):
            results.append(workload(np.random.default_rng(0)))
    assert all(map(np.array_equal, *results))


def test_default_workers(monkeypatch):
    monkeypatch.delenv("PARZEN_NUM_THREADS", raising=False)
    monkeypatch.setenv("OMP_NUM_THREADS", "5")
    assert parzen.get_workers() == 5
    monkeypatch.setenv("PARZEN_NUM_THREADS", "3")
    with parzen.set_workers(7):
        assert parzen.get_workers() == 7
    assert parzen.get_workers() == 3


def test_each_asyncio_task_keeps_its_own_workers():
    async def seen(workers, pauses):
        with parzen.set_workers(workers):
            for _ in range(pauses):
                await asyncio.sleep(0)
            return parzen.get_workers(), await asyncio.to_thread(parzen.get_workers)

    async def both():
        return await asyncio.gather(seen(5, 1), seen(7, 3))

    before = parzen.get_workers()
    assert asyncio.run(both()) == [(5, 5), (7, 7)]
    assert parzen.get_workers() == before


@pytest.mark.slow
@pytest.mark.parametrize("used_before", [False, True])
def test_calls_while_python_exits(used_before):
    code = f"""
        import atexit, threading
        x = rng.normal(size=1_000_000)

        def report():
            plane = parzen.KDE(x[:4000].reshape(-1, 2))
            print(parzen.KDE(x).grid().density.max(), parzen.KDE(x, "sj").cdf(1), plane.modes()[0])

        def outlive():
            threading.main_thread().join()
            report()

        if {used_before}:
            report()
        LATE
    """
    for late in ("atexit.register(report)", "threading.Thread(target=outlive).start()"):
        lines = python(code.replace("LATE", late), PARZEN_NUM_THREADS="2").splitlines()
        assert len(lines) == 1 + used_before
        assert len(set(lines)) == 1
        assert float(lines[0].split()[0]) == pytest.approx(0.399, abs=0.005)


@pytest.mark.slow
def test_import_while_python_exits():
    late = "import parzen; print(parzen.KDE(range(10**6), 9.0).grid().density.size)"
    command = [
        sys.executable,
        "-c",
        f"import atexit, threading; atexit.register(exec, {late!r}, {{}})",
    ]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert done.stdout.strip().isdecimal(), done.stderr


def test_tasks_run_once_when_no_thread_can_start(monkeypatch):
    def refuse(self):
        raise RuntimeError("can't start new thread")

    done = []
    with parzen.set_workers(11):
        with monkeypatch.context() as patch:
            patch.setattr("threading.Thread.start", refuse)
            threads.run_all(done.append, range(5))
        threads.run_all(done.append, range(5, 10))
    threads._pools.pop(11).shutdown()
    assert sorted(done) == list(range(10))


@pytest.mark.slow
def test_threads_share_an_estimate(rng):
    x = rng.normal(size=300_000)

    def use(kde):
        return np.concatenate([kde.pdf(x[:5000]), kde.grid().density, kde.ppf([0.2, 0.9999])])

    with ThreadPoolExecutor(8) as pool:
        results = list(pool.map(use, [KDE(x, 0.1)] * 8))
    assert all(np.array_equal(result, use(KDE(x, 0.1))) for result in results[:2] + results[-1:])


@pytest.mark.slow
@posix_only
def test_fork_after_use():
    code = """
        import os
        x = rng.normal(size=1_000_000)
        before = parzen.KDE(x).grid().density
        if not os.fork():
            os._exit(0 if np.array_equal(parzen.KDE(x).grid().density, before) else 1)
        print(os.wait()[1])
    """
    assert python(code, PARZEN_NUM_THREADS="2") == "0\n"


@pytest.mark.slow
@posix_only
@pytest.mark.parametrize(
    "call",
    [
        "parzen.KDE(x, 2.0).pdf(x)",
        "parzen.select_bandwidth(x, 'lscv')",
        "parzen.KDE(x, 2.0).variance(x[:9], 'bootstrap', n_resamples=10**6)",
    ],
)
def test_interrupt(call):
    # Left alone, each call would run for hours.
    code = f"""
        import os, threading
        x = rng.normal(size=(1_000_000, 8))
        threading.Timer(1.5, os.kill, (os.getpid(), {signal.SIGINT.value})).start()
        try:
            {call}
        except KeyboardInterrupt:
            print("stopped")
    """
    assert python(code) == "stopped\n"


@pytest.mark.slow
@posix_only
@pytest.mark.skipif("ASAN_OPTIONS" in os.environ, reason="the sanitizer reserves terabytes")
def test_huge_requests_are_refused_under_a_memory_cap():
    code = """
        import pytest, resource
        resource.setrlimit(resource.RLIMIT_AS, (2 << 30, 2 << 30))
        x = rng.normal(size=600)
        for call in (
            lambda: parzen.KDE(x).grid(10**12),
            lambda: parzen.KDE(x).sample(10**12),
            lambda: parzen.KDE(x).variance(0, "bootstrap", n_resamples=10**12),
            lambda: parzen.KDE(x.reshape(-1, 6), 1).grid(512),
            lambda: parzen.KDE(x.reshape(-1, 10), 1).grid(),
            lambda: parzen.KDE(x, 1e9, bounds=(-9, 9), boundary="periodic"),
            lambda: parzen.linear_bin(x, 10**12),
            lambda: parzen.batch(x.reshape(-1, 2), size=10**7),
            lambda: parzen.Accumulator(max_bins=10**12),
            lambda: parzen.histogram(x, 1e-12),
        ):
            with pytest.raises(ValueError, match="limit"):
                call()
        print("refused")
    """
    assert python(code, OPENBLAS_NUM_THREADS="1") == "refused\n"


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("garbage", [np.nan, np.inf, -1e300, 1e9])
@pytest.mark.parametrize("d", [1, 2])
@pytest.mark.parametrize("options", [{}, {"kernel": "triangular"}, {"adaptive": True}])
def test_data_overwritten_after_fitting(rng, garbage, d, options):
    data, points = rng.normal(size=(20_000, d)), rng.normal(size=(9000, d))
    kde = KDE(data, 0.2, **options)
    data[::3] = garbage
    assert kde.grid(50).density.size == 50**d
    assert kde.pdf(points, tol=1e-3).size == kde.pdf(points).size == 9000


@pytest.mark.slow
def test_import_is_light():
    heavy = {
        "scipy",
        "matplotlib",
        "sklearn",
        "dask",
        "pandas",
        "tqdm",
        "multiprocessing",
        "asyncio",
    }
    uses = "k = parzen.KDE([1, 2, 4]); k.grid(), k.pdf(1), k.ppf(0.5), k.variance(1), k.modes()"
    assert not heavy & set(python(f"import sys; {uses}; print(*sys.modules)").split())
    assert python(f"import threading; {uses}; print(threading.active_count())").strip() == "1"


def test_a_missing_extra_is_named(z, monkeypatch):
    monkeypatch.setitem(sys.modules, "tqdm.auto", None)
    with pytest.raises(ImportError, match=r"parzen\[progress\]"):
        KDE(z).variance(0, "bootstrap", progress=True)

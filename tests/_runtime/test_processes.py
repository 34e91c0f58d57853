"""Helper processes give the results, errors and warnings of a plain loop, and end with the call."""

import os
import subprocess
import sys
import time
import warnings

import pytest

from parzen._runtime.processes import in_order_with_helpers

pytestmark = pytest.mark.slow


def task(item):
    """Return the item's number and this process. The caller waits until a helper has taken part."""
    number, caller, mark, action = item
    if os.getpid() != caller:
        mark.touch()
        if action == "crash":
            os._exit(1)
    deadline = time.monotonic() + 60
    while not mark.exists() and time.monotonic() < deadline:
        time.sleep(0.01)
    if number and action == "warn":
        warnings.warn(f"item {number}", stacklevel=1)
    if number and action == "raise":
        raise ValueError(f"item {number}")
    return number, os.getpid()


@pytest.fixture
def run(tmp_path, monkeypatch):
    started, popen = [], subprocess.Popen
    monkeypatch.setattr(
        subprocess, "Popen", lambda *a, **k: started.append(popen(*a, **k)) or started[-1]
    )

    def run(action):
        items = [(number, os.getpid(), tmp_path / "mark", action) for number in range(4)]
        return [*zip(*in_order_with_helpers(task, items, 1), strict=True)]

    yield run
    assert started
    assert all(helper.returncode is not None for helper in started)


def test_a_helper_takes_part(run):
    numbers, processes = run(None)
    assert (numbers, len({*processes})) == ((0, 1, 2, 3), 2)


def test_the_caller_repeats_what_a_helper_loses(run):
    assert run("crash") == [(0, 1, 2, 3), (os.getpid(),) * 4]


def test_warnings_arise_in_the_caller(run):
    with pytest.warns(UserWarning) as caught:
        run("warn")
    assert sorted(str(one.message) for one in caught) == ["item 1", "item 2", "item 3"]


def test_the_first_error_is_raised(run):
    with pytest.raises(ValueError, match="item 1"):
        run("raise")


@pytest.mark.parametrize("executable", ["", "/missing/python", "/missing/program"])
def test_no_helper_is_needed(monkeypatch, executable):
    monkeypatch.setattr(sys, "executable", executable)
    assert [*in_order_with_helpers(lambda item: -item, range(3), 2)] == [0, -1, -2]

"""Every released call keeps working: its names, their order and their defaults stay.

`python tests/test_signatures.py`, run on the build of a release, records its signatures.
"""

import functools
import inspect
import json
from pathlib import Path

import pytest

import parzen

RECORD = Path(__file__).parent / "data" / "signatures.json"
OTHER_NAMES = ["compat.gaussian_kde", "sklearn.KernelDensity", "datasets.faithful", "datasets.iris"]
OPERATORS = ("__call__", "__add__", "__radd__")


def find(path):
    if path.startswith("sklearn"):
        pytest.importorskip("sklearn")
    return functools.reduce(getattr, path.split("."), parzen)


def public_paths():
    for name in [*parzen.__all__, *OTHER_NAMES]:
        yield name
        for member, value in vars(find(name)).items() if inspect.isclass(find(name)) else ():
            inherited = getattr(value, "__module__", "").startswith("sklearn")
            if (member[0] != "_" and not member.startswith("set_") and not inherited) or (
                member in OPERATORS
            ):
                yield f"{name}.{member}"


def parameters(public):
    """Write each parameter as in source, with a leading * if it is keyword-only or variadic."""
    if not callable(public) or (inspect.isclass(public) and issubclass(public, Exception)):
        return None
    stars = {"KEYWORD_ONLY": "*, ", "VAR_POSITIONAL": "*", "VAR_KEYWORD": "**"}
    return [
        stars.get(p.kind.name, "") + p.name + ("" if p.default is p.empty else f"={p.default!r}")
        for p in inspect.signature(public).parameters.values()
    ]


def released():
    return json.loads(RECORD.read_text("utf-8")) if RECORD.exists() else {}


@pytest.mark.parametrize(("path", "expected"), released().items(), ids=list(released()))
def test_released_signatures_hold(path, expected):
    found = parameters(find(path))
    if expected is None:
        assert found is None
        return
    positional = [text for text in expected if text[0] != "*"]
    assert found[: len(positional)] == positional
    assert set(expected) <= set(found)
    assert all("=" in text for text in set(found) - set(expected)), (
        "a new parameter needs a default"
    )


def test_the_record_covers_the_public_names():
    assert {"KDE", "KDE.grid", "KDE.bandwidth", "batch", *OTHER_NAMES} <= set(released())


if __name__ == "__main__":
    lines = [f'"{path}": {json.dumps(parameters(find(path)))}' for path in public_paths()]
    RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")

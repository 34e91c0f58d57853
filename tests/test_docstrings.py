"""Every public name has a complete docstring, and its examples run and print what they show."""

import doctest
import inspect
import re
import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import get_type_hints

import numpy as np
import pytest
from numpydoc.docscrape import NumpyDocString, get_doc_object
from numpydoc.validate import Validator, validate

import parzen

DOCS = Path(__file__).parents[1] / "docs"
MAIN_ENTRIES = [
    "KDE", "estimate", "select_bandwidth", "KDE.confidence_interval", "compare", "batch",
    "Accumulator", "histogram",
]  # fmt: skip
# Every other check of numpydoc's applies.
UNCHECKED = {
    "GL01",  # Older numpydoc refuses a summary on the line of the opening quotes, as ours are.
    "ES01",  # An extended summary would be padding where the first line says everything.
    "SA01",  # Only some names have a neighbour that is worth a See Also.
}
# A statement that draws, or that uses what an earlier one drew.
DRAWS = re.compile(r"\b(plot|pairplot|matplotlib|plt|fig|ax|axes)\b")
# A statement that makes or uses a `Region`.
OUTLINES = re.compile(r"\bregions?\b")


def is_property(public):
    return hasattr(public, "__get__") and not callable(public)


def own_members(cls):
    """Yield the methods and properties that parzen defines, on a class or on its bases."""
    for name in dir(cls):
        owner = next((base for base in cls.__mro__ if name in vars(base)), object)
        member = vars(owner).get(name)
        if (name[0] == "_" and name != "__add__") or not owner.__module__.startswith("parzen"):
            continue
        # This leaves out fields and their defaults, and the methods that scikit-learn generates.
        kind = type(member).__name__
        if kind in ("function", "property", "cached_property", "classmethod", "staticmethod"):
            yield name, getattr(cls, name)


def public_objects():
    """Return the public modules, their names and the members of those, each once and by path."""
    names = {"parzen": parzen.__all__, "parzen.datasets": parzen.datasets.__all__}
    names["parzen.compat"] = parzen.compat.__all__
    if find_spec("sklearn"):
        names["parzen.compat"] = [*parzen.compat.__all__, "KernelDensity"]
        names["parzen.sklearn"] = parzen.sklearn.__all__
    found = {module: import_module(module) for module in names}
    found |= {f"{m}.{name}": getattr(found[m], name) for m in names for name in names[m]}
    classes = [(path, public) for path, public in found.items() if inspect.isclass(public)]
    # Bases come first, so that an inherited member is listed under the class that defines it.
    for path, cls in sorted(classes, key=lambda pair: len(pair[1].__mro__)):
        for name, member in own_members(cls):
            if not any(member is other for other in found.values()):
                found[f"{path}.{name}"] = member
    return found


PUBLIC = public_objects()
each_public_name = pytest.mark.parametrize("path", PUBLIC)


def text_of(path):
    return inspect.cleandoc(PUBLIC[path].__doc__ or "")


def sections_of(path):
    return NumpyDocString(text_of(path))


def signature_of(public):
    """Return the signature that help() shows, or None if it shows none."""
    is_warning = inspect.isclass(public) and issubclass(public, Warning)
    return inspect.signature(public) if callable(public) and not is_warning else None


def one_line(text):
    return " ".join(text.split())


class PublicValidator(Validator):
    """numpydoc's view of one of the public objects."""

    # A public class names `parzen` as its module, so numpydoc would search the wrong file for it.
    source_file_name = source_file_def_line = None

    def __init__(self, obj_name):
        super().__init__(get_doc_object(PUBLIC[obj_name]))

    @property
    def signature_parameters(self):
        """The parameters to describe. A class that only parzen constructs lists attributes."""
        names = super().signature_parameters
        if not inspect.isclass(self.obj) or self.doc_all_parameters:
            return names
        attributes = {name for entry in self.doc["Attributes"] for name in entry.name.split(", ")}
        return tuple(name for name in names if name[0] not in "_*" and name not in attributes)


def test_the_walk_finds_every_kind_of_member():
    expected = {"KDE.pdf", "KDE.n", "Density.logpdf", "Kernel.variance", "Batch.plot"}
    expected |= {"Bins.__add__", "datasets.iris", "compat.gaussian_kde.evaluate", *MAIN_ENTRIES}
    assert {f"parzen.{name}" for name in expected} <= set(PUBLIC)
    assert not {"parzen.Batch.count", "parzen.compat.gaussian_kde.resample"} & set(PUBLIC)


@each_public_name
def test_numpydoc_accepts_it(path):
    # EX01 asks for an example, which would add nothing to the summary of a property.
    unchecked = UNCHECKED | ({"EX01"} if is_property(PUBLIC[path]) else set())
    errors = validate(path, PublicValidator)["errors"]
    assert [error for error in errors if error[0] not in unchecked] == []


@pytest.mark.slow
@each_public_name
def test_each_entry_has_one_name_and_a_description(path):
    sections = sections_of(path)
    for title in ("Parameters", "Other Parameters", "Attributes", "Returns", "Raises", "Warns"):
        for entry in sections[title]:
            assert "," not in entry.name and entry.desc, f"{title}: {entry.name or entry.type}"
            assert not re.fullmatch(r"As (in|for) \S+", " ".join(entry.desc)), entry.name


@pytest.mark.parametrize("name", MAIN_ENTRIES)
def test_a_main_entry_has_every_section(name):
    sections = sections_of(f"parzen.{name}")
    for title in ("Raises", "See Also", "Notes", "References", "Examples"):
        assert sections[title], title
    notes = "\n".join(sections["Notes"])
    assert ".. math::" in notes
    assert ":eq:`" in notes and ":doc:`/definitions`" in notes


@pytest.mark.slow
@each_public_name
def test_links_lead_to_pages_and_equations(path):
    labels = re.findall(r"^\{#([\w-]+)\}", (DOCS / "definitions.md").read_text("utf-8"), re.M)
    assert set(re.findall(r":eq:`([^`]+)`", text_of(path))) <= set(labels)
    for page in re.findall(r":doc:`(?:[^`<]*<)?/([\w-]+)>?`", text_of(path)):
        assert (DOCS / f"{page}.md").exists(), page


@pytest.mark.slow
@each_public_name
def test_references_are_cited_and_in_the_bibliography(path):
    bibliography = one_line((DOCS / "bibliography.md").read_text("utf-8"))
    # A link counts as its text.
    bibliography = re.sub(r"\[([^]]+)\]\([^)]+\)", r"\1", bibliography)
    listed = one_line(" ".join(sections_of(path)["References"]))
    references = dict(re.findall(r"\.\. \[(\d+)\] (.*?)(?= \.\. \[|$)", listed))
    assert bool(references) == bool(listed)
    assert set(re.findall(r"\[(\d+)\]_", text_of(path))) == set(references)
    for reference in references.values():
        entry, _, doi = reference.partition(" :doi:")
        assert f"- {entry}" in bibliography, entry
        assert doi.strip("`.") in bibliography, doi


@each_public_name
def test_the_signature_in_help_is_readable(path):
    """An alias that is expanded, for want of postponed annotations, takes hundreds of columns."""
    if signature := signature_of(PUBLIC[path]):
        hints = [parameter.annotation for parameter in signature.parameters.values()]
        for hint in [*hints, signature.return_annotation]:
            assert len(inspect.formatannotation(hint)) <= 80
        assert len(str(signature)) <= 800  # ten lines of a terminal


@pytest.mark.parametrize("name", ["Batch", "CVCurve", "Comparison", "Histogram"])
def test_the_hints_of_a_result_resolve(name):
    result = getattr(parzen, name)
    assert set(get_type_hints(result)) == set(inspect.signature(result).parameters)


@pytest.mark.slow
@each_public_name
def test_examples(path):
    assert PUBLIC[path].__doc__
    names = {"parzen": parzen, "np": np}
    test = doctest.DocTestParser().get_doctest(text_of(path), names, path, None, 0)
    if not find_spec("matplotlib"):
        test.examples = [example for example in test.examples if not DRAWS.search(example.source)]
    if not find_spec("contourpy") and ".hdr(" in test.docstring:
        test.examples = [
            example for example in test.examples if not OUTLINES.search(example.source)
        ]
    try:
        assert doctest.DocTestRunner().run(test).failed == 0
    finally:
        if "matplotlib.pyplot" in sys.modules:
            sys.modules["matplotlib.pyplot"].close("all")

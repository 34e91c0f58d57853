"""The examples in the README and the manual print what they show, and the lists are complete."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

import parzen

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
SIGNS_OF_EXTRAS = {
    "matplotlib": r"matplotlib|\w\.(pair)?plot\(",
    "sklearn": "sklearn",
    "dask": "dask",
}
CODE = {
    page: "".join(re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.M))
    for page in [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]
}
API = (DOCS / "api.md").read_text("utf-8")
LISTED_IN_API = re.findall(r"^   ([\w.]+)$", API, re.M)


def run_page(page, *options):
    command = [sys.executable, "-X", "utf8", DOCS / "run_pages.py", *options, page]
    return subprocess.run(command, capture_output=True, encoding="utf-8")


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in CODE if CODE[page]], ids=lambda page: page.name)
def test_a_page_prints_what_it_shows(page):
    for module, sign in SIGNS_OF_EXTRAS.items():
        if re.search(sign, CODE[page]):
            pytest.importorskip(module)
    done = run_page(page, "--check")
    assert done.returncode == 0, done.stderr


@pytest.mark.slow
def test_a_stale_output_fails_the_check_until_the_page_is_run(tmp_path):
    page, text = tmp_path / "page.md", "```python\nprint(1 + 1)\n```\n\n```text\n{}\n```\n"
    page.write_text(text.format(3))
    assert "is stale" in run_page(page, "--check").stderr
    assert run_page(page).returncode == 0
    assert page.read_text() == text.format(2)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("```python\nimport warnings\nwarnings.warn('careful')\n```\n", "UserWarning: careful"),
        ("```python\npass\n```\n\n![a picture](a.png)\n", "draws 0 figures"),
    ],
)
def test_a_warning_or_a_missing_picture_fails_the_check(tmp_path, text, complaint):
    (tmp_path / "page.md").write_text(text)
    done = run_page(tmp_path / "page.md", "--check")
    assert done.returncode == 1 and complaint in done.stderr


def test_every_figure_is_on_a_page():
    text = "".join(page.read_text("utf-8") for page in CODE)
    shown = set(re.findall(r"figures/([\w.-]+)\)", text))
    assert shown == {figure.name for figure in (DOCS / "figures").iterdir()}


def test_every_work_in_the_bibliography_is_cited():
    bibliography = DOCS / "bibliography.md"
    sources = [*CODE, *ROOT.glob("src/**/*.py"), *ROOT.glob("_core/*.pyx")]
    text = " ".join(path.read_text("utf-8") for path in sources if path != bibliography)
    works = re.findall(r"^- ([^,]+),.*?\((\d{4})\)", bibliography.read_text("utf-8"), re.M)
    assert len(works) == bibliography.read_text("utf-8").count("\n- ")
    cited = [work for work in works if re.search(r"{}[^()]{{0,60}}\(?{}".format(*work), text)]
    assert set(works) - set(cited) == set()


def test_the_readme_lists_each_page_once():
    section = (ROOT / "README.md").read_text("utf-8").split("\n## Manual\n")[1]
    listed = re.findall(r"\]\(docs/([\w-]+\.md)\)", section)
    assert sorted([*listed, "index.md"]) == sorted(page.name for page in DOCS.glob("*.md"))


def test_the_api_page_lists_the_public_names():
    listed = [name for name in LISTED_IN_API if "." not in name]
    visible = {name for name in dir(parzen) if name[0] != "_"} - {"compat", "datasets", "sklearn"}
    assert sorted(listed) == sorted(parzen.__all__) == sorted(visible)


def test_the_table_of_tasks_links_every_public_name():
    members = [f"KDE.{name}" for name in dir(parzen.KDE) if name[0] != "_"]
    linked = re.findall(r"\]\(#parzen\.([\w.]+)\)", API)
    assert {*LISTED_IN_API, *members} - set(linked) == set()

"""Every Python block in the README and the manual runs, and their lists are complete."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

import parzen

ROOT = Path(__file__).parents[1]
SIGNS_OF_EXTRAS = {"matplotlib": r"\.plot\(", "sklearn": "sklearn", "dask": "dask"}
BLOCKS = {
    page.name: re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.M)
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
}


@pytest.mark.parametrize("page", [name for name, blocks in BLOCKS.items() if blocks])
def test_code_blocks_run(page, tmp_path):
    code = "\n".join(BLOCKS[page])
    for module, sign in SIGNS_OF_EXTRAS.items():
        if re.search(sign, code):
            pytest.importorskip(module)
    (tmp_path / "page.py").write_text(code, "utf-8")
    # Dask's workers would each run a script again, and race to write its files.
    run = "exec(compile(open('page.py').read(), 'page.py', 'exec'))"
    command = [sys.executable, "-X", "utf8", "-c", run]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "page.py" not in done.stderr, "the page's own code caused a warning"


def test_the_readme_lists_each_page_once():
    section = (ROOT / "README.md").read_text("utf-8").split("\n## Manual\n")[1]
    listed = re.findall(r"\]\(docs/([\w-]+\.md)\)", section)
    assert sorted([*listed, "index.md"]) == sorted(page.name for page in ROOT.glob("docs/*.md"))


def test_the_api_page_lists_the_public_names():
    text = (ROOT / "docs" / "api.md").read_text("utf-8")
    listed = re.findall(r"auto(?:class|function|exception):: parzen\.(\w+)$", text, re.M)
    visible = {name for name in dir(parzen) if name[0] != "_"} - {"compat", "datasets", "sklearn"}
    assert sorted(listed) == sorted(parzen.__all__) == sorted(visible)


def test_the_table_of_tasks_links_every_public_name():
    table, reference = (ROOT / "docs" / "api.md").read_text("utf-8").split("\n## ", 1)
    names = re.findall(r"auto(?:class|function|exception):: parzen\.([\w.]+)$", reference, re.M)
    owner = {name: "KDE" if name in vars(parzen.KDE) else "Density" for name in dir(parzen.KDE)}
    members = [f"{owner[name]}.{name}" for name in owner if name[0] != "_"]
    linked = re.findall(r"\]\(#parzen\.([\w.]+)\)", table)
    assert {*parzen.__all__, *names, *members} - set(linked) == set()

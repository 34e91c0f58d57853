import re
from pathlib import Path

import parzen

README = Path(__file__).parents[1] / "README.md"

project = "parzen"
author = copyright = "The parzen developers"
release = parzen.__version__

extensions = ["myst_parser", "numpydoc", "sphinx.ext.autodoc"]
exclude_patterns = ["_build"]
myst_heading_anchors = 3
default_role = "code"
autodoc_default_options = {"members": True}
autodoc_member_order = "bysource"
autodoc_typehints = "none"
numpydoc_show_class_members = False
html_theme_options = {"page_width": "1150px", "body_max_width": "auto"}


def add_contents(app, docname, source):
    """Give the front page the README's table of pages, and a toctree in the same order."""
    if docname != "index":
        return
    app.env.note_dependency(str(README))
    section = README.read_text("utf-8").split("\n## Manual\n")[1]
    table = re.search(r"(^\|.*\n)+", section, re.M)[0].replace("](docs/", "](")
    pages = "\n".join(re.findall(r"\]\(([\w-]+)\.md\)", table))
    contents = f"{table}\n```{{toctree}}\n:hidden:\n\n{pages}\n```"
    source[0] = re.sub(r"<!-- contents.*-->", lambda _: contents, source[0])


def setup(app):
    app.connect("source-read", add_contents)

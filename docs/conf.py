"""The settings of the manual's site."""

import os
import re

import parzen

project = "parzen"
author = copyright = "The parzen developers"
release = parzen.__version__

extensions = [
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx_copybutton",
]
exclude_patterns = ["_build"]
templates_path = ["_templates"]
# Option names such as "auto" keep their straight quotes, so that they can be copied into code.
smartquotes = False

# Formulas in these forms also render on GitHub. Their labels and numbers work only on the site.
myst_enable_extensions = ["attrs_block", "dollarmath"]
myst_fence_as_directive = ["math"]
myst_heading_anchors = 3

# A name in single backticks becomes a link if it is public, and is shown as code otherwise.
default_role = "py:obj"
autodoc_member_order = "groupwise"
autodoc_typehints = "none"
# A public class names `parzen` as its module, so a search of its source would read the wrong file.
autodoc_use_type_comments = False
numpydoc_show_class_members = False
# The file systems of macOS and Windows would take these pages for those of the functions.
autosummary_filename_map = {
    "parzen.Batch": "parzen.Batch-class",
    "parzen.Histogram": "parzen.Histogram-class",
}

html_theme = "pydata_sphinx_theme"
html_title = f"parzen {release}"
# The page of timings has no list of its sections, since its tables need the full width.
html_theme_options = {
    "show_toc_level": 2,
    "secondary_sidebar_items": {"**": ["page-toc"], "performance": []},
}
html_sidebars = {"index": [], "install": [], "tutorial": []}
html_static_path = ["_static"]
html_css_files = ["parzen.css"]
html_copy_source = False
copybutton_exclude = ".linenos, .gp, .go"

# Browsers fetch MathJax from the web, unless the build is given a copy of it to include.
if mathjax := os.environ.get("MATHJAX_DIR"):
    html_static_path.append(mathjax)
    mathjax_path = "tex-chtml.js"


def add_contents(app, docname, source):
    """Make the pages that a table of contents links to the children of the page that has it."""
    _, marker, table = source[0].partition("<!-- contents -->")
    if marker:
        pages = "\n".join(re.findall(r"^\| \[[^]]+\]\(([\w-]+)\.md\)", table, re.MULTILINE))
        source[0] += f"\n```{{toctree}}\n:hidden:\n\n{pages}\n```\n"


def link_public_names(app, docname, source):
    """Send a link to a public name to that name's page. On GitHub, it opens the list of names."""
    source[0] = source[0].replace("](api.md#parzen.", "](#parzen.")


def is_generated(app, what, name, member, skip, options):
    """Skip the members that named tuples and scikit-learn add, whose docstrings are not ours."""
    is_field = (getattr(member, "__doc__", None) or "").startswith("Alias for field")
    is_foreign = (getattr(member, "__module__", None) or "").startswith("sklearn.")
    return skip or is_field or is_foreign or bool(re.fullmatch(r"set_\w+_request", name))


def setup(app):
    app.connect("autodoc-skip-member", is_generated)
    app.connect("source-read", add_contents)
    app.connect("source-read", link_public_names)

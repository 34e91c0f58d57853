"""Runs the code on the manual's pages, and puts its output and its pictures on them.

    python docs/run_pages.py                    # every page, and the README
    python docs/run_pages.py docs/bounds.md     # some pages
    python docs/run_pages.py --check            # change nothing, and fail if an output is stale

The `python` blocks of a page run in order, as one script. What a block prints goes into a `text`
block after it. The figure that it draws is saved as the image that the page shows next.
"""

import argparse
import contextlib
import difflib
import io
import re
import subprocess
import sys
import tempfile
import warnings
from importlib.util import find_spec
from pathlib import Path
from typing import Any

DOCS = Path(__file__).resolve().parent
PAGES = [DOCS.parent / "README.md", *sorted(DOCS.glob("*.md"))]
EXAMPLE = re.compile(
    r"^```python\n(?P<code>.*?)^```\n"
    r"(?:\n```text\n.*?^```\n)?"
    r"(?P<image>\n!\[[^]]*\]\((?P<path>[^)]+)\)\n)?",
    re.DOTALL | re.MULTILINE,
)
# Only the size and the margins differ from matplotlib's defaults, so readers get the same pictures.
STYLE = {"figure.figsize": (7, 3.2), "figure.constrained_layout.use": True, "savefig.dpi": 110}


def save_figure(path: Path | None, where: str) -> None:
    """Save the figure that a block has drawn, which must be one if the page shows an image."""
    pyplot = sys.modules.get("matplotlib.pyplot")
    drawn = len(pyplot.get_fignums()) if pyplot else 0
    shown = int(path is not None)
    if drawn != shown:
        raise SystemExit(f"{where}: the block draws {drawn} figures, and the page shows {shown}")
    if pyplot and path:
        pyplot.savefig(path)
        pyplot.close("all")


def with_results(page: Path, check: bool) -> str:
    """Run a page in the current directory, and return its text with the outputs of this run."""
    text = page.read_text("utf-8")
    names: dict[str, Any] = {"__name__": "__main__"}

    def run(example: re.Match[str]) -> str:
        # Blank lines in front give a traceback the page's own line numbers.
        line = text.count("\n", 0, example.start("code"))
        code = compile("\n" * line + example["code"], str(page), "exec")
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(code, names)

        image = page.parent / example["path"] if example["path"] else None
        save_figure(Path("checked.png") if image and check else image, f"{page}:{line}")

        lines = "".join(f"{one.rstrip()}\n" for one in printed.getvalue().splitlines())
        output = f"\n```text\n{lines}```\n" if lines else ""
        return f"```python\n{example['code']}```\n{output}{example['image'] or ''}"

    return EXAMPLE.sub(run, text)


def update(page: Path, check: bool) -> None:
    """Rewrite the results on a page, or with `check` exit with their differences."""
    if find_spec("matplotlib"):
        import matplotlib

        matplotlib.rcParams.update(STYLE, backend="agg")
    # A warning that points at the page's own code is a fault of the page.
    warnings.filterwarnings("error", module="__main__")
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        new = with_results(page, check)

    old = page.read_text("utf-8")
    if new != old and check:
        changes = difflib.unified_diff(old.splitlines(), new.splitlines(), "shown", "printed", n=2)
        raise SystemExit("\n".join([f"{page} is stale; run docs/run_pages.py on it", *changes]))
    if new != old:
        page.write_text(new, "utf-8")


def main() -> None:
    parser = argparse.ArgumentParser(description="Run the code on the manual's pages.")
    parser.add_argument("pages", nargs="*", type=Path, default=PAGES)
    parser.add_argument("--check", action="store_true", help="change nothing")
    arguments = parser.parse_args()
    if len(arguments.pages) == 1:
        update(arguments.pages[0].resolve(), arguments.check)
        return
    # Each page gets a process of its own, so that none depends on another's imports or settings.
    command = [sys.executable, __file__, *["--check"] * arguments.check]
    codes = [subprocess.run([*command, page]).returncode for page in arguments.pages]
    sys.exit(any(codes))


if __name__ == "__main__":
    main()

"""The package's ways of warning, of showing progress and of asking for an extra."""

import inspect
import warnings
from collections.abc import Iterable
from importlib import import_module
from typing import Any


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the first line outside this package."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_back and frame.f_globals.get("__name__", "").startswith("parzen."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def import_extra(module: str, extra: str) -> Any:
    """Import an optional module, or raise an error that names the `extra` which installs it."""
    try:
        return import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        need = f"this needs {package}, which comes with the extra parzen[{extra}]"
        raise ImportError(f'{need}; in a clone of parzen, run: pip install ".[{extra}]"') from error


def with_progress(steps: Iterable[Any], shown: bool, label: str) -> Iterable[Any]:
    """Wrap an iterable in a tqdm progress bar, if it is to be `shown`."""
    return import_extra("tqdm.auto", "progress").tqdm(steps, desc=label) if shown else steps

"""The suite fails on a warning that our code causes, and not on another library's own."""

import warnings

import pytest

NOTICES = [DeprecationWarning, PendingDeprecationWarning, FutureWarning]


def warn_from(module, category):
    warnings.warn_explicit("a notice", category, f"{module}.py", 1, module)


@pytest.mark.parametrize("category", NOTICES)
@pytest.mark.parametrize("module", ["parzen", "parzen.compat", __name__])
def test_a_notice_to_us_is_an_error(module, category):
    with pytest.raises(category):
        warn_from(module, category)


@pytest.mark.parametrize("category", NOTICES)
def test_a_notice_within_another_library_is_only_shown(category):
    with warnings.catch_warnings(record=True) as shown:
        warn_from("scipy.stats._kde", category)
    assert [found.category for found in shown] == [category]


def test_bad_arithmetic_is_an_error_wherever_it_surfaces():
    with pytest.raises(RuntimeWarning):
        warn_from("numpy._core.fromnumeric", RuntimeWarning)

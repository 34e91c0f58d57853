"""The error stays under `tol` from 1e-1 to 1e-10, at sizes that take different routes."""

import pytest
import sweep


@pytest.mark.parametrize("call", ["grid", "pdf"])
@pytest.mark.parametrize(("d", "rows"), [(1, 1), (1, 20_000), (2, 1), (2, 4000), (3, 1), (4, 1)])
def test_as_planned(d, rows, call):
    for case in sweep.cases(d):
        if rows > 1 and d > 1 and case.factors is not None:
            continue
        kde = case.kde(copies=-(-rows // len(case.data)))
        for tol in sweep.TOLERANCES:
            assert case.error(kde, call, tol) < 1, f"{case.label}; tol={tol:g}"

import pytest


def quick_then_slow(cases, quick):
    """For `parametrize`: only the first `quick` cases run in `make test`. A tuple gives several arguments."""
    cases = [case if isinstance(case, tuple) else (case,) for case in cases]
    return [pytest.param(*case, marks=pytest.mark.slow if n >= quick else ()) for n, case in enumerate(cases)]

"""The conformance kit and its Hypothesis strategies. They need the extra `testing`.

In a test module, `test_conformance = conformance_test("NAME")` is all that a plugin needs.
"""

from collections.abc import Callable

try:
    import hypothesis  # noqa: F401
    import pytest
except ImportError as error:
    raise ImportError(
        f"plugfem.testing needs {error.name}: install plugfem's extra 'testing'."
    ) from None

from plugfem.conformance.kit import ConformanceCheck, checks
from plugfem.testing.strategies import coefficients, functions, meshes

__all__ = ["ConformanceCheck", "checks", "coefficients", "conformance_test", "functions", "meshes"]


def conformance_test(*subjects: object) -> Callable[[ConformanceCheck], None]:
    """A pytest test with one parameter for each of `checks(*subjects)`."""

    @pytest.mark.parametrize("check", checks(*subjects), ids=str)
    def test(check: ConformanceCheck) -> None:
        __tracebackhide__ = True
        check()

    return test

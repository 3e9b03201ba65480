"""What a model may add to its equations: refusals, checks, figures and an estimator."""

from plugfem.models.state import ModelState
from plugfem.models.statement import Statement
from plugfem.results.about import Wording
from plugfem.results.result import Result
from plugfem.runtime.arrays import Array


class Physics(Statement):
    """The part of `Model` that a subclass overrides."""

    checks_compatibility: bool = True
    force_factor: float = 1
    has_frequencies: bool = False
    names_fields: bool = False
    turns_about_axis: bool | None = None

    def wording(self) -> Wording:
        """How the report speaks of the model. By default it prints the weak form."""
        return Wording()

    def inspect(self, start: ModelState) -> None:
        """Refuse data that are impossible. It is called before each solve."""

    def finish(self, result: Result, state: ModelState) -> None:
        """Add checks, fields and figures to the result, and warn. `state` may be the first mode."""

    def indicators(self, state: ModelState) -> tuple[Array, float] | None:
        """For `adapt`: η² (cells,), and the square of u's like norm; None takes the general one."""
        return None

"""The errors of a sequence of runs whose exact solution is known."""

from typing import Any

import numpy as np

from plugfem.drawing.canvas import Drawing
from plugfem.drawing.lines import line_figure
from plugfem.forms.expression import Expression
from plugfem.formula import tensors
from plugfem.formula.tree import apply, number, symbols_in
from plugfem.messages.feedback import warn
from plugfem.models.analyses import Run
from plugfem.models.sharing import cell_count
from plugfem.models.state import singular_points
from plugfem.models.weak import Weak
from plugfem.studies.convergence import columns_of, fitted_rate

Row = dict[str, Any]

_STALLED = 0.25
_DEGREE = {1: 10, 2: 10, 3: 6}


class Exact:
    """The exact values of some fields. With `names_fields`, a column ends in its field's name."""

    def __init__(self, weak: Weak, exact: Expression, *, names_fields: bool) -> None:
        d, self._squares = weak.scope.mesh.dimension, {}
        for name, value in weak.by_field(exact).items():
            shape = "vector" if weak.scope.fields[name].vector else "scalar"
            known = weak.expanded(value.expecting(shape))  # type: ignore[arg-type]
            if any(symbol.kind == "unknown" for symbol in symbols_in(known.flat)):
                raise value.error("It cannot depend on the unknowns.")
            error = tensors.entrywise(lambda a, b: a - b, weak.expanded(Expression(name)), known)
            norms = (tensors.norm(each).item() for each in (error, tensors.grad(error, d)))
            self._squares[name] = [apply("pow", norm, number(2)) * weak.volume for norm in norms]
        self._endings = {name: f"_{name}" * names_fields for name in self._squares}

    def row(self, run: Run) -> Row:
        """h and the errors. That of the gradient is None if the energy is infinite."""
        instant = run.instants[0]
        mesh, is_singular = instant.mesh, len(singular_points(instant)) > 0
        measure = run.discrete.ranks.sum(mesh.measure)
        row: Row = {"h": (measure / cell_count(mesh)) ** (1 / mesh.dimension)}
        rule = max(_DEGREE[mesh.dimension], 2 * run.discrete.degree + 2)
        for name, squares in self._squares.items():
            errors = np.sqrt(instant.integral(squares[: 2 - is_singular], None, "exact", rule))
            row[f"l2_error{self._endings[name]}"] = errors[0]
            row[f"h1_error{self._endings[name]}"] = None if is_singular else errors[1]
        return row

    def values(self, rows: list[Row], run: Run) -> Row:
        """The last errors, and their slopes over the last two halvings of h."""
        mesh, ranks = run.discrete.mesh, run.discrete.ranks
        width = (ranks.max(mesh.points.max(axis=0)) - ranks.min(mesh.points.min(axis=0))).max()
        fitted = columns_of(
            [r for r in rows if r["cells"] * 4**mesh.dimension >= rows[-1]["cells"]]
        )
        errors, rates = {}, {}
        for name, ending in self._endings.items():
            size = ranks.max(np.abs(run.instants[0].fields[name].coefficients).max())
            size *= np.sqrt(ranks.sum(mesh.measure))
            for norm, scale in {"l2": size, "h1": size / width}.items():
                column = np.array(fitted[f"{norm}_error{ending}"], dtype=float)
                is_noise = column.max() < 1e-9 * scale  # the solver's tolerance
                errors[f"{norm}_error{ending}"] = rows[-1][f"{norm}_error{ending}"]
                rate = None if is_noise else fitted_rate(fitted["h"], column, 1e-13 * scale)
                rates[f"rate_{norm}{ending}"] = rate
            # No rate is promised for a solution of unknown smoothness, so this is not a check.
            if (rate := rates[f"rate_l2{ending}"]) is not None and rate < _STALLED:
                coarse = "time step is" if run.history else "mesh is"
                warn(
                    f"The error hardly falls: rate_l2{ending} is {rate:.2g}. Either exact does not "
                    f"solve this problem, or the {coarse} still too coarse."
                )
        return errors | rates

    def figure(self, table: dict[str, list[Any]], run: Run) -> Drawing:
        """The errors against h, with the slopes of a smooth solution."""
        slopes = {
            f"{norm}_error{ending}": run.discrete.fields[name].space.element.degree + more
            for name, ending in self._endings.items()
            for norm, more in (("l2", 1), ("h1", 0))
        }
        lines = {column: (table["h"], table[column]) for column in slopes}
        return line_figure(lines, "mesh width h", "error", log="xy", slopes=slopes)

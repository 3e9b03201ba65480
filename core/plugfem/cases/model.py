"""Models, as users and plugins state and solve them."""

from dataclasses import replace
from typing import Any

from plugfem.cases.options import CaseParameters
from plugfem.cases.physics import Physics
from plugfem.cases.running import run_case
from plugfem.io.meshes import MeshSource
from plugfem.io.tables import plain
from plugfem.messages.errors import InputError
from plugfem.messages.feedback import collecting_warnings
from plugfem.problems.conversion import from_table
from plugfem.problems.parameters import unpacked
from plugfem.results.result import Result


class Model(Physics):
    """Fields, forms and constraints: the sum of all integrals is zero for all test functions.

    The `form`, and the first variation of the `energy`, are over the cells. By default there is
    one scalar field u with the test function v; `fields` names others. `dirichlet` maps
    boundaries to values, and `boundary` to any `Boundary`. `definitions` and all other keywords
    name expressions or coefficients. `point_sources` are pairs of a position and a strength.
    Eigenvalues multiply the form `weight`. `values` are outputs that every run reports.

    A subclass may override `inspect`, `finish`, `indicators` and `wording`, and set
    `checks_compatibility` (False if it judges itself whether the data suit a mean),
    `force_factor` (−1 if a force is the one on the boundary), `has_frequencies` (report √λ / 2π),
    `names_fields` (columns end in a field's name, even with one) and `turns_about_axis` (whether
    `axisymmetric` applies; by default it does if all fields are scalars).

    >>> model = Model("(1 + u^2) * dot(grad(u), grad(v)) - 2*v", dirichlet={"*": 0})
    >>> result = model.solve("square-64", element="P2", outputs={"peak": {"max": "u"}})
    >>> round(result.values["peak"], 3)
    0.146
    """

    def solve(self, mesh: MeshSource | None = None, **keys: Any) -> Result:
        """Solve on a mesh. The `keys` are the shared ones of a case file, such as `time`."""
        if "boundary" in keys:
            raise InputError("Boundary conditions belong to the Model, not to solve.")
        with collecting_warnings() as warnings:
            options = from_table(CaseParameters, {"mesh": mesh, **keys}, "", {})
            result = self.run(options)
        return replace(
            result, problem="model", parameters=plain(unpacked(options)), warnings=warnings
        )

    def run(self, options: CaseParameters) -> Result:
        """Solve as a problem's options say."""
        return run_case(self, options)

"""From a model and a case's keys to the analysis that they ask for."""

from typing import Any

import numpy as np

from plugfem.cases.options import CaseParameters
from plugfem.cases.physics import Physics
from plugfem.drawing.labels import BAR
from plugfem.forms.expression import Expression
from plugfem.mesh.base import Mesh
from plugfem.messages.errors import InputError
from plugfem.messages.feedback import warn
from plugfem.models.analyses import Analysis, Start, Steady
from plugfem.models.groups import axis_of
from plugfem.models.outputs import KINDS, Output, Quantity
from plugfem.models.spectrum import Spectrum
from plugfem.models.state import ModelState
from plugfem.models.transient import Transient
from plugfem.models.weak import Weak
from plugfem.problems.conversion import from_table

_RESERVED = (
    "dofs",
    "time",
    "steps",
    "probes",
    "history",
    "accuracy",
    "newton_iterations",
    "estimate",
)
_OF_STUDIES = ("l2_error", "h1_error", "rate_l2", "rate_h1")


def analysis_of(model: Physics, options: CaseParameters, mesh: Mesh) -> Analysis:
    """The analysis, once the names and points of the case are seen to fit the mesh."""
    if options.axisymmetric:
        is_scalar = not any(field.vector for field in model.fields.values())
        if not (is_scalar if model.turns_about_axis is None else model.turns_about_axis):
            raise InputError("This problem cannot be axisymmetric. Remove the key.")
        axis_of(mesh)
    sources = [at for at, _ in model.point_sources]
    for key, points in {"probes": options.probes, "point_sources": sources}.items():
        if any(len(point) != mesh.dimension for point in points):
            raise InputError(
                f"Each point in '{key}' needs {mesh.dimension} coordinate(s) on this mesh, in "
                f"its own brackets, such as {[0.5] * mesh.dimension}."
            )
    weak = Weak(model, mesh, is_transient=bool(options.time), is_axisymmetric=options.axisymmetric)
    _warn_of_hidden_names(model, options, mesh)
    shared: dict[str, Any] = {
        "weak": weak,
        "element": options.element,
        "solver": options.solver,
        "quantities": {} if options.eigen else _quantities(model, options, weak),
        "probes": np.reshape(options.probes, (-1, mesh.dimension)).astype(float),
        "inspect": lambda instant: model.inspect(ModelState(instant)),
    }
    if options.eigen:
        return Spectrum(**shared, eigen=options.eigen, has_frequencies=model.has_frequencies)
    if options.time:
        return Transient(**shared, time=options.time, recorded=list(options.outputs))
    return Steady(**shared, guess=Start(weak, options.guess))


def _quantities(model: Physics, options: CaseParameters, weak: Weak) -> dict[str, Quantity]:
    """The user's outputs first; they replace a value of the model's that has their name."""
    outputs = dict(options.outputs)
    prefixes = ("solver", "probes.", *_OF_STUDIES * bool(options.exact))
    for name in outputs:
        if name in _RESERVED or name.startswith(prefixes) or name.endswith(BAR) or not name:
            raise InputError(f"'{name}' cannot name an output, as the result uses it. Rename it.")
    for name, keys in model.values.items():
        outputs.setdefault(name, from_table(Output, keys, f"{name}.", {}))
    return {name: Quantity(name, each, weak, model.force_factor) for name, each in outputs.items()}


def _warn_of_hidden_names(model: Physics, options: CaseParameters, mesh: Mesh) -> None:
    own = {*model.fields, *model.definitions}
    in_use = {"t": "the time"} if options.time else {}
    in_use |= {"z": "the third coordinate"} if mesh.dimension == 3 else {}
    for name, meaning in in_use.items():
        if name in own or name in options.constants:
            what = "constant" if name in options.constants else "field or definition"
            warn(f"The {what} '{name}' hides {meaning} in formulas. Rename it, if you need both.")
    for key, output in options.outputs.items():
        for expression in (getattr(output, kind) for kind in KINDS):
            used = Expression(expression.as_written()).names if _is_text(expression) else set()
            for name in sorted(used & own & set(options.constants)):
                warn(
                    f"In the output '{key}', '{name}' is your constant, which hides the problem's."
                )


def _is_text(expression: object) -> bool:
    return isinstance(expression, Expression) and isinstance(expression.source, str)

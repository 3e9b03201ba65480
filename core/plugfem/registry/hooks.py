"""The hooks through which plugins register things. Each returns a mapping from names."""

from collections.abc import Mapping
from typing import ClassVar

import pluggy

hookimpl = pluggy.HookimplMarker("plugfem")
_hookspec = pluggy.HookspecMarker("plugfem")

HOOKS = {
    "problem": "plugfem_problems",
    "element": "plugfem_elements",
    "assembler": "plugfem_assemblers",
    "functional": "plugfem_functionals",
    "stepper": "plugfem_steppers",
    "solver": "plugfem_solvers",
    "mesh": "plugfem_meshes",
}


class Pluggable:
    """Base of the interfaces whose instances can be registered."""

    kind: ClassVar[str]

    def validate(self) -> None:
        """Raise if this object's declaration is unusable. Runs at registration; keep it quick."""


class Specification:
    """The hook specifications, as pluggy reads them."""

    @_hookspec
    def plugfem_problems(self) -> Mapping[str, object] | None:
        """`Problem` instances."""

    @_hookspec
    def plugfem_elements(self) -> Mapping[str, object] | None:
        """`FiniteElement` instances."""

    @_hookspec
    def plugfem_assemblers(self) -> Mapping[str, object] | None:
        """`LocalAssembler` instances."""

    @_hookspec
    def plugfem_functionals(self) -> Mapping[str, object] | None:
        """`Functional` instances."""

    @_hookspec
    def plugfem_steppers(self) -> Mapping[str, object] | None:
        """`TimeStepper` instances."""

    @_hookspec
    def plugfem_solvers(self) -> Mapping[str, object] | None:
        """`LinearSolver` instances."""

    @_hookspec
    def plugfem_meshes(self) -> Mapping[str, object] | None:
        """Functions without arguments that return a `Mesh`."""

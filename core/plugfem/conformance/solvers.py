"""What a linear solver must satisfy."""

import warnings
from collections.abc import Iterator

import numpy as np

from plugfem.assembly.assemble import assemble
from plugfem.assembly.terms import Diffusion, Mass, Source
from plugfem.conformance.base import Property, small
from plugfem.conformance.samples import unit_meshes
from plugfem.element.lagrange import lagrange
from plugfem.messages.feedback import PlugfemWarning
from plugfem.results.checks import Check
from plugfem.solving.solver import solve
from plugfem.solving.system import LinearSolver
from plugfem.space.space import Space


def properties(solver: LinearSolver) -> Iterator[Property]:
    """A solver must solve a plain definite system without the fallback."""

    def agreement() -> Check:
        space = Space(unit_meshes(2)[-1], lagrange(2))
        system = assemble(Diffusion("1 + x") + Mass(), space), assemble(Source("y"), space), space
        with warnings.catch_warnings(action="error", category=PlugfemWarning):
            u = solve(*system, dirichlet={"*": "x"}, solver=solver)
        free = np.setdiff1d(np.arange(space.size), space.dofs_on("*"))
        residual = (system[0] @ u.coefficients - system[1])[free]
        return small("residual", residual, system[0].data, 1e-8)

    yield Property("residual", agreement)

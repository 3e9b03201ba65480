"""The iterative solvers, and the automatic choice between them and a factorisation."""

from contextlib import suppress

from plugfem.solving.direct import Direct, TooLarge, is_affordable
from plugfem.solving.ladder import Ladder
from plugfem.solving.system import LinearSolver, LinearSystem, Solve, solves_of, unknowns_of

_SMALL = 5000
# What multigrid costs for each entry of the matrix, in operations of a dense factorisation.
_SCALAR, _VECTOR, _SEVERAL_FIELDS = 0.0, 2500.0, 8000.0
_HIGH_DEGREE = 4  # from here on, smoothing is as slow as for vectors
_MANY_SOLVES = 8
_MOST_OPERATIONS = 1e12


class Multigrid(LinearSolver):
    """CG, or GMRES if the matrix is not definite, with multigrid on the mesh's ancestors."""

    def prepare(self, system: LinearSystem) -> Solve:
        """Build the levels."""
        return Ladder(system, geometric=True)


class AlgebraicMultigrid(Multigrid):
    """CG or GMRES with algebraic coarsening by PyAMG; needs no refined mesh."""

    def prepare(self, system: LinearSystem) -> Solve:
        """Build the levels."""
        return Ladder(system, geometric=False)


class Automatic(LinearSolver):
    """Direct where that is quicker; otherwise multigrid, geometric where it can be."""

    def prepare(self, system: LinearSystem) -> Solve:
        """Choose a method and set it up."""
        unknowns, matrix, solves = unknowns_of(system), system.matrix, solves_of(system)
        if unknowns is None or matrix.shape[0] <= _SMALL or unknowns.space.mesh.dimension == 1:
            return Direct().prepare(system)
        if unknowns.is_scalar and unknowns.parts[0].block.space.element.continuity == "none":
            return Direct().prepare(system)
        cost = (
            _SEVERAL_FIELDS
            if len(unknowns.parts) > 1
            else _SCALAR
            if unknowns.is_scalar
            else _VECTOR
        )
        if unknowns.is_scalar and unknowns.parts[0].block.space.element.degree >= _HIGH_DEGREE:
            cost = _VECTOR
        if solves >= _MANY_SOLVES:
            cost = max(cost, 400) * solves / 2
        if cost and is_affordable(matrix, min(cost * matrix.nnz, _MOST_OPERATIONS)):
            with suppress(TooLarge):
                return Direct().prepare(system)
        return Multigrid().prepare(system)

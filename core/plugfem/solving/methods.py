"""Solvers by name, and the automatic choice between multigrid and a factorisation."""

from contextlib import suppress

from plugfem.registry import lookup
from plugfem.solving.direct import Direct, TooLarge, is_affordable
from plugfem.solving.multigrid import Multigrid
from plugfem.solving.system import LinearSolver, LinearSystem, Solve, solves_of, unknowns_of
from plugfem.solving.unknowns import Unknowns

_SMALL = 5000
_HIGH_DEGREE = 4  # from here on, smoothing is as slow as for vectors
_MANY_SOLVES = 8
_MOST_OPERATIONS = 1e12


def _multigrid_cost(unknowns: Unknowns, solves: int) -> float:
    """For each entry of the matrix, in operations of a dense factorisation; 0 if it always wins."""
    if len(unknowns.parts) > 1:
        cost = 8000.0
    elif unknowns.is_scalar and unknowns.parts[0].block.space.element.degree < _HIGH_DEGREE:
        cost = 0.0
    else:
        cost = 2500.0
    return max(cost, 400) * solves / 2 if solves >= _MANY_SOLVES else cost


class Automatic(LinearSolver):
    """Direct where that is quicker; otherwise multigrid, geometric where it can be."""

    def prepare(self, system: LinearSystem) -> Solve:
        """Choose a method and set it up."""
        unknowns, matrix = unknowns_of(system), system.matrix
        if unknowns is None or matrix.shape[0] <= _SMALL or unknowns.space.mesh.dimension == 1:
            return Direct().prepare(system)
        if unknowns.is_scalar and unknowns.parts[0].block.space.element.continuity == "none":
            return Direct().prepare(system)
        cost = _multigrid_cost(unknowns, solves_of(system))
        if cost and is_affordable(matrix, min(cost * matrix.nnz, _MOST_OPERATIONS), unknowns):
            with suppress(TooLarge):
                return Direct().prepare(system)
        return Multigrid().prepare(system)


def as_solver(solver: str | LinearSolver) -> LinearSolver:
    """A solver, or the registered one of this name."""
    if isinstance(solver, LinearSolver):
        return solver
    return Automatic() if solver == "auto" else lookup("solver", solver)

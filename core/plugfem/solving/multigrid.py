"""The iterative solvers."""

from plugfem.solving.ladder import Ladder
from plugfem.solving.system import LinearSolver, LinearSystem, Solve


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

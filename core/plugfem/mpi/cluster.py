"""The ranks as the host of a case: what they refuse, and when they share the mesh out."""

import hashlib
from typing import Any

import numpy as np
from petsc4py import PETSc

from plugfem.cases.hosting import Host
from plugfem.cases.options import CaseParameters
from plugfem.io.tables import plain
from plugfem.mesh.base import Mesh
from plugfem.mesh.simplex import SimplexMesh
from plugfem.messages.errors import InputError
from plugfem.models.analyses import Analysis
from plugfem.mpi.pieces import Piece, piece_of
from plugfem.mpi.world import World
from plugfem.results.result import Result
from plugfem.runtime.memory import refined_count, require_memory

_ENOUGH = 100  # cells for each rank, with which METIS balances them to a few per cent
_FEW = 10
_SOLVERS = ("auto", "direct", "multigrid", "amg")
_DEARER = 2.0  # the memory with PETSc's multigrid, relative to the estimate for our own


def refusal(what: str, remedy: str = "Run it without mpiexec or srun.") -> InputError:
    """The error for what only one process can do."""
    return InputError(f"{what} cannot be shared among MPI ranks. {remedy}")


def entries_of(result: Result) -> dict[str, str]:
    """The values, tables and checks as text, by what a message calls them."""
    named: dict[str, Any] = {f"the value '{name}'": v for name, v in result.values.items()}
    named |= {f"the table '{name}'": table for name, table in result.tables.items()}
    named |= {f"the check '{c.name}'": [c.value, c.expected, c.passed] for c in result.checks}
    return {name: repr(plain(entry)) for name, entry in named.items()}


class Cluster(Host):
    """The ranks of a `world`. `entries` and `figures` are those that hold for the whole mesh."""

    def __init__(self, world: World) -> None:
        self._world = world
        self.entries: dict[str, str] = {}
        self.figures: list[object] = []

    def admit(self, options: CaseParameters) -> None:
        """Refuse all but steady solves on uniformly refined meshes."""
        if options.adapt or options.tolerance:
            raise refusal(
                "A run with adapt" if options.adapt else "A run to a tolerance",
                "Give refine in its place, or run it without mpiexec or srun.",
            )
        for is_asked, what in (
            (options.time, "A run in [time]"),
            (options.eigen, "A search for eigenvalues, [eigen],"),
            (options.periodic_pairs(), "A case with periodic boundaries"),
        ):
            if is_asked:
                raise refusal(what)
        if options.solver not in _SOLVERS:
            raise refusal(
                f"The solver '{options.solver}'", "Leave it out, and choose in PETSC_OPTIONS."
            )

    def require_room(self, analysis: Analysis, mesh: Mesh, refine: int) -> None:
        """Refuse a model or a size that PETSc or the memory lacks the means for."""
        world, weak = self._world, analysis.weak
        if any(each.boundary.periodic for each in weak.conditions.values()):
            raise refusal("A model with periodic boundaries")
        if not isinstance(mesh, SimplexMesh):
            raise refusal(f"A {type(mesh).__name__}")
        if weak.may_be_complex and np.dtype(PETSc.ScalarType).kind != "c":
            raise InputError(
                "The case has complex numbers, but this PETSc is built for real ones. Install a "
                "complex build, such as conda-forge's 'petsc=*=complex*', or run without MPI."
            )
        if weak.needs_conjugates:
            raise refusal("An equation with abs, conj, real or imag of a complex unknown")
        digest = hashlib.sha256(mesh.points.tobytes() + mesh.cells.tobytes()).digest()
        if len(set(world.gather(digest))) > 1:
            raise InputError("The ranks have different meshes. Give all of them one mesh file.")
        cells = refined_count(len(mesh.cells), mesh.dimension, refine)
        dofs, size = analysis.size(cells)
        what = f"With refine = {refine}, solving for {dofs:.3g} unknowns"
        if dofs > (most := np.iinfo(PETSc.IntType).max):
            raise InputError(
                f"{what} passes the {most:.3g} that the {8 * np.dtype(PETSc.IntType).itemsize}-bit "
                "indices of this PETSc hold. Refine less, or build it --with-64-bit-indices."
            )
        with world.together():
            share = _DEARER * size * world.on_machine / world.size
            require_memory(share, f"{what} on this machine", "Refine less, or take more machines.")

    def share_of(self, mesh: Mesh, to_go: int) -> Mesh:
        """This rank's piece, from the first level that has enough cells."""
        # Error bars compare with the two levels below the last, which must be shared alike.
        enough = _ENOUGH if to_go > 2 else _FEW if to_go else 0
        if isinstance(mesh, Piece) or len(mesh.cells) < enough * self._world.size:
            return mesh
        assert isinstance(mesh, SimplexMesh)
        return piece_of(mesh, self._world)

    def note(self, result: Result) -> None:
        """Remember what is known to come from all ranks."""
        self.entries |= entries_of(result)
        self.figures += result.figures.values()

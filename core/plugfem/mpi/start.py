"""Starting MPI and PETSc, or saying what is missing."""

import os
from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING

from threadpoolctl import threadpool_limits

from plugfem.messages.errors import InputError
from plugfem.runtime.parallel import core_count

if TYPE_CHECKING:
    from plugfem.mpi.world import World

_CONDA = "micromamba create -p env -c conda-forge python=3.12 pip petsc4py mpi4py mpich"


def _require(module: str, advice: str) -> None:
    try:
        import_module(module)
    except (ImportError, RuntimeError) as error:  # the latter from an mpi4py without its library
        name = module.partition(".")[0]
        cause = str(error).partition("\n")[0]
        if hasattr(error, "ierr"):  # PETSc's own error, so it is installed
            raise InputError(f"PETSc did not start ({cause}). Check PETSC_OPTIONS.") from None
        remedy = (
            "pip install 'plugfem[mpi]'"
            if name == "pymetis"
            else f"{_CONDA} 'petsc=*=real*' makes an environment with petsc4py and mpi4py"
        )
        raise InputError(
            f"A run that MPI ranks share needs {name} ({cause}): {remedy}. {advice}"
        ) from None


@cache
def started(size: int | None, advice: str) -> "World":
    """The ranks of a launch that has this `size`, if that is known. Errors end in the `advice`."""
    neighbours = os.environ.get("MPI_LOCALNRANKS", "")
    if neighbours.isdecimal() and int(neighbours) > (os.cpu_count() or core_count()):
        # MPICH's ranks spin while they wait, and would keep the others from their work.
        os.environ.setdefault("MPIR_CVAR_CH4_PROGRESS_THROTTLE", "1")
        os.environ.setdefault("MPIR_CVAR_CH4_PROGRESS_THROTTLE_NO_PROGRESS_COUNT", "20")
    _require("mpi4py.MPI", advice)
    from plugfem.mpi.world import World

    world = World()
    if size not in (None, world.size):
        raise InputError(
            f"The launcher started {size} processes, but MPI connects {world.size}. Use the "
            f"mpiexec of the MPI that mpi4py uses, or the fitting srun --mpi. {advice}"
        )
    with world.together():
        _require("petsc4py.PETSc", advice)
        _require("pymetis", advice)
        import numpy as np
        from petsc4py import PETSc

        if np.dtype(PETSc.RealType) != np.float64:
            raise InputError("This PETSc lacks double precision. Install a build that has it.")
    if not os.environ.get("OMP_NUM_THREADS"):
        # On each rank MUMPS would start a thread for every core, and all would spin.
        threadpool_limits(1)
    return world

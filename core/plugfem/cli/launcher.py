"""The command under a launcher such as mpiexec. Without one, nothing of MPI is imported."""

import os
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from contextvars import ContextVar
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

from plugfem.cli.options import deliver
from plugfem.messages.errors import InputError
from plugfem.problems.problem import Job
from plugfem.results.result import Result
from plugfem.runtime import parallel

if TYPE_CHECKING:
    from plugfem.mpi.world import World

_INDEPENDENT = "If the processes are meant to be independent runs, set PLUGFEM_MPI=off."

# The variables for the rank and for their number. Slurm's come last, since mpiexec may run inside
# its job; they are those of srun's step, as the batch script itself is one process.
_LAUNCHERS = (
    ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("PMI_RANK", "PMI_SIZE"),
    ("MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_SIZE"),
    ("FLUX_TASK_RANK", "FLUX_JOB_SIZE"),
    ("SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),
)
_RANK_ONLY = ("PMI_RANK", "PMIX_RANK", "PMI_ID", "PALS_RANKID", "ALPS_APP_PE")
_GRACE = 2  # seconds

_world: ContextVar["World | None"] = ContextVar("world", default=None)


class Launch(NamedTuple):
    """This process's `rank`, and the `size` of the launch if the launcher tells it."""

    rank: int
    size: int | None


def _number(name: str) -> int | None:
    text = os.environ.get(name, "")
    return int(text) if text.isdecimal() else None


def launch() -> Launch | None:
    """None for a process on its own. PLUGFEM_MPI says that it is (off), or is not (on)."""
    setting = os.environ.get("PLUGFEM_MPI") or "auto"
    if setting not in ("auto", "on", "off"):
        raise InputError(f"PLUGFEM_MPI must be auto, on or off, not '{setting}'.")
    if setting == "off":
        return None
    for rank, size in _LAUNCHERS:
        if count := _number(size):
            return Launch(_number(rank) or 0, count) if count > 1 or setting == "on" else None
    ranks = [rank for rank in map(_number, _RANK_ONLY) if rank is not None]
    return Launch(ranks[0] if ranks else 0, None) if ranks or setting == "on" else None


@contextmanager
def heard_on_rank_zero(launched: Launch) -> Iterator[None]:
    """Silence the other ranks, whose errors rank 0 reports."""
    if launched.rank == 0:
        yield
        return
    with (
        open(os.devnull, "w", encoding="utf-8") as null,
        redirect_stdout(null),
        redirect_stderr(null),
    ):
        try:
            yield
        except Exception:
            sys.exit(1)


@contextmanager
def shared_among(launched: Launch | None, words: list[str]) -> Iterator[None]:
    """Let the processes carry out one command: all share a run, and rank 0 answers a question."""
    plain = [
        word for before, word in pairwise(["", *words]) if "--plugin" not in (before, word[:8])
    ]
    if launched is None or plain[:1] in ([], ["list"]) or {"--help", "--version"} & set(words):
        if launched and launched.rank:
            sys.exit(0)
        yield
        return
    world = _started(launched, plain[0])
    with suppress(ValueError):  # Python would see the signal only when PETSc returns
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    token = _world.set(world)
    threads = parallel.thread_count() if os.environ.get("PLUGFEM_THREADS") else 1
    try:
        with world.together():
            if any(each != words for each in world.gather(words)):
                raise InputError(f"The ranks were given different commands. {_INDEPENDENT}")
            with parallel.limited(threads):
                yield
    finally:
        _world.reset(token)


def _started(launched: Launch, command: str) -> "World":
    try:
        if command != "run":
            raise InputError(
                f"Only `plugfem run` can be shared among MPI ranks, and each would repeat "
                f"`{command}`. Start it without mpiexec or srun. {_INDEPENDENT}"
            )
        from plugfem.mpi.start import started

        world = started(launched.size, _INDEPENDENT)
    except InputError:
        if launched.rank:  # a launcher may end all when one fails, before rank 0 has spoken
            time.sleep(_GRACE)
        raise
    if launched.rank >= world.size:  # the launcher told no size, so rank 0 cannot know of this
        message = f"Error: MPI does not connect the launcher's processes. {_INDEPENDENT}"
        if launched.rank == world.size:
            print(message, file=sys.__stderr__)
        sys.exit(2)
    return world


def run_job(job: Job, out: str | None, *, as_json: bool) -> Result:
    """Solve, save and print: alone, or with the other ranks."""
    if (world := _world.get()) is None:
        return deliver(job.run, out, as_json=as_json)
    from plugfem.mpi.command import run_shared

    return run_shared(
        world,
        job,
        lambda compute, more: deliver(compute, out, as_json=as_json, more=more),
        is_saved=out is not None,
        advice=_INDEPENDENT,
    )

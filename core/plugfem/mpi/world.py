"""The processes of a launch, and how an error on one of them reaches all.

Every exchange is one allgather, in which a rank may send an error in place of its value. A rank
that fails does so at the end of the innermost `together` block. The others learn of it in their
next exchange, wherever that is, and unwind to the same block, past all handlers on the way.
"""

import os
import pickle
import sys
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from types import FrameType
from typing import Any, NamedTuple, NoReturn, TypeVar

from mpi4py import MPI

from plugfem.messages.errors import InputError, PlugfemError
from plugfem.messages.text import printable
from plugfem.runtime.ranks import Ranks

T = TypeVar("T")

_PATIENCE = 10  # seconds to wait for ranks that may be stuck in PETSc
_OUTERMOST = ("plugfem.cli", "plugfem.mpi.command")  # there rank 0 has work of its own
_ASTRAY = (
    "The ranks went different ways: the problem's own code made a choice from one rank's part of "
    "the mesh. Base it on state.value or state.gathered, or run without MPI."
)


class PetscError(InputError):
    """PETSc refused something on all ranks."""


class _Failure(NamedTuple):
    depth: int
    error: BaseException


class _Unwinding(BaseException):
    """Carries an error to the block in which another rank raised it."""

    def __init__(self, failure: _Failure) -> None:
        self.failure = failure


def _call_site() -> int:
    """A number that is the same on ranks that got here through the same lines."""
    lines = []
    frame: FrameType | None = sys._getframe(2)  # noqa: SLF001
    while frame and not frame.f_globals.get("__name__", "").startswith(_OUTERMOST):
        lines.append(frame.f_lineno or 0)
        frame = frame.f_back
    return hash(tuple(lines))


def _portable(error: BaseException, rank: int) -> BaseException:
    """The error as other ranks can take it; a fault in a program keeps its traceback."""
    trace = f"On rank {rank}:\n{''.join(traceback.format_exception(error))}"
    with suppress(Exception):
        copy: BaseException = pickle.loads(pickle.dumps(error))
        if not isinstance(error, PlugfemError) and not getattr(copy, "__notes__", None):
            copy.add_note(trace)
        return copy
    return RuntimeError(trace)


class World(Ranks):
    """All ranks. `comm` is their communicator."""

    def __init__(self) -> None:
        self.comm, self._failed = MPI.COMM_WORLD.Dup(), MPI.COMM_WORLD.Dup()
        self.rank, self.size = self.comm.rank, self.comm.size
        machine = self.comm.Split_type(MPI.COMM_TYPE_SHARED)
        self.on_machine = machine.size
        machine.Free()
        self._depth = 0

    def _exchange(self, value: Any, error: BaseException | None = None) -> list[Any]:
        failure = None if error is None else _Failure(self._depth, _portable(error, self.rank))
        sites, failures, values = zip(
            *self.comm.allgather((_call_site(), failure, value)), strict=True
        )
        if found := [each for each in failures if each]:
            first = min(found, key=lambda each: each.depth)
            if error is not None and first is failures[self.rank]:
                first = first._replace(error=error)
            raise _Unwinding(first)
        if len(set(sites)) > 1:
            raise _Unwinding(_Failure(1, InputError(_ASTRAY)))
        return list(values)

    def gather(self, value: T) -> list[T]:
        """The small value of each rank."""
        return self._exchange(value)

    @contextmanager
    def together(self) -> Iterator[None]:
        """A block that all ranks leave alike: what one raises in it, all raise."""
        self._depth += 1
        try:
            try:
                yield
            except _Unwinding:
                raise
            except BaseException as error:
                self._exchange(None, error)
            else:
                self._exchange(None)
        except _Unwinding as unwinding:
            if unwinding.failure.depth < self._depth:
                raise
            raise unwinding.failure.error from None
        finally:
            self._depth -= 1

    @contextmanager
    def in_step(self) -> Iterator[None]:
        """A block with calls to PETSc or MPI, which no news of an error can interrupt.

        All ranks enter it or none. An error that does not strike all of them aborts the launch.
        """
        self._exchange(None)
        try:
            yield
        except Exception as error:
            from petsc4py import PETSc

            explained = PetscError(_cause(error)) if isinstance(error, PETSc.Error) else error
            # Lower ranks give up first, so that there is one message.
            deadline = time.monotonic() + _PATIENCE * (1 + self.rank / self.size)
            all_failed = self._failed.Ibarrier()
            while not all_failed.Test():
                if time.monotonic() > deadline:
                    self._abort(explained)
                time.sleep(0.001)
            raise explained from None

    def _abort(self, error: Exception) -> NoReturn:
        cause = "the memory ran out." if isinstance(error, MemoryError) else str(error)
        os.write(2, printable(f"Error on rank {self.rank}: {cause}\n").encode())
        time.sleep(0.2)  # for the launcher to pass it on
        self.comm.Abort(2)
        os._exit(2)  # MPI does not promise that Abort ends this process


def _cause(error: Exception) -> str:
    """PETSc's own words, without its stack of calls."""
    lines = [line.partition("] ")[2].strip() for line in str(error).splitlines()[1:]]
    words = ". ".join(line.rstrip(".") for line in lines if line and "() at " not in line)
    hint = " Check PETSC_OPTIONS." * bool(os.environ.get("PETSC_OPTIONS"))
    return f"PETSc failed: {words or error}.{hint}"

"""Running the mesher, whose prints, crashes and endless loops stay in its own process."""

import importlib.util
import io
import logging
import os
import pickle
import signal
import subprocess
import sys
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeAlias

from plugfem.messages.errors import InputError
from plugfem.runtime.memory import available_memory, require_memory

Reply = dict[str, Any]
Shift: TypeAlias = int | tuple[float, ...]
"""A translation that maps sides with equal meshes onto each other, or an axis to go across."""

_PROGRAM = Path(__file__).with_name("child.py")
_SECONDS = 30.0  # for the geometry, and again for every 20,000 cells
_SECONDS_PER_POINT = 0.2
_BYTES_PER_CELL = 1200
_BYTES_TO_START = 2**29
_INSTALL = (
    "Shapes in 2D and 3D and STEP files need the mesher Netgen. Install plugfem with its extra "
    '"shapes", or run: pip install netgen-mesher'
)


@dataclass(frozen=True)
class Wishes:
    """What a mesh is to be like. `bytes_per_cell` is the memory that its use will take."""

    mesh_size: float | None = None
    shifts: tuple[Shift, ...] = ()
    bytes_per_cell: float = field(default=0, compare=False)


def run_mesher(request: Mapping[str, Any], wishes: Wishes, step_data: bytes | None = None) -> Reply:
    """What the mesher reported before it ended, and its exit `status`."""
    if importlib.util.find_spec("netgen") is None:
        raise InputError(_INSTALL)
    memory, per_cell = available_memory(), max(_BYTES_PER_CELL, wishes.bytes_per_cell)
    points = sum(len(shape["points"]) for shape in request.get("shapes", ()))
    request = {
        "parent": os.getpid(),
        "memory": memory + _BYTES_TO_START,
        "most_cells": memory / per_cell,
        "seconds": _SECONDS + _SECONDS_PER_POINT * points,
        **request,
    }
    threads = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "NGS_NUM_THREADS"), "1")
    search = os.pathsep.join(os.path.abspath(folder) for folder in sys.path)
    with TemporaryDirectory(prefix="plugfem-") as folder:  # Netgen leaves files where it fails
        if step_data is not None:
            Path(folder, "part.step").write_bytes(step_data)
            request |= {"file": "part.step", "seconds": _SECONDS + len(step_data) / 20_000}
        finished = subprocess.run(
            [sys.executable, "-P", _PROGRAM],
            input=pickle.dumps(request),
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            cwd=folder,
            env=os.environ | threads | {"PYTHONPATH": search},
            check=False,
        )
    reply: Reply = {"status": finished.returncode, "bytes_per_cell": per_cell}
    stream = io.BytesIO(finished.stdout)
    with suppress(EOFError, pickle.UnpicklingError):
        while True:
            reply |= pickle.load(stream)
    if "broken" in reply:
        raise InputError(f"Netgen cannot be loaded: {reply['broken']}. {_INSTALL}")
    logging.getLogger("plugfem").debug("The mesher's error: %s", reply.get("error"))
    return reply


def check_size(reply: Reply, subject: str) -> None:
    """Refuse a mesh that the mesher did not start, as it would not fit. `subject` holds most."""
    if "too_many" in reply:
        cells = reply["too_many"]
        what = f"A mesh of about {cells:.2g} cells, most of them in {subject},"
        remedy = "Choose a larger mesh_size, and leave out very thin parts."
        require_memory(cells * reply["bytes_per_cell"], what, remedy)
        raise InputError(f"{what} does not fit in memory. {remedy}")


def has_timed_out(reply: Reply) -> bool:
    """Whether the mesher was stopped by its time limit."""
    return bool(reply["status"] == (1 if sys.platform == "win32" else -signal.SIGPROF))

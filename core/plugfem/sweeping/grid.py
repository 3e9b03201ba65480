"""From the values to vary to the points of a sweep."""

import hashlib
import json
import math
import pickle
import uuid
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import product
from numbers import Number
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from plugfem.io.meshes import is_mesh_file, load_mesh
from plugfem.io.tables import encode_complex, plain
from plugfem.mesh.base import Mesh
from plugfem.messages.errors import InputError, unknown_name
from plugfem.problems.conversion import convert, marker, split_list
from plugfem.problems.parameters import normalised_keys, unpacked
from plugfem.problems.problem import Job
from plugfem.registry import catalogue
from plugfem.shapes.cad import is_step_file
from plugfem.space.batch import batches
from plugfem.sweeping.task import File

_MOST_POINTS = 10**6


@dataclass(frozen=True)
class Point:
    """One run: its `varied` values and all its `options`, with files as the keys of `parcels`.

    `key` changes with anything that could change the result. A point that is bad input has an
    `error` instead.
    """

    varied: dict[str, Any]
    options: dict[str, Any]
    parcels: dict[str, str]
    key: str = ""
    error: str = ""


def _values(name: str, given: Any) -> list[Any]:
    """The values in "7,10", in "5:15:41" (start, stop, count), or in any iterable."""
    if isinstance(given, str) and given.count(":") == 2 and "," not in given:
        start, stop, count = convert(tuple[float, float, int], given.split(":"), name, {})
        if not 1 <= count <= _MOST_POINTS:
            raise InputError(f"The count in {name}={given} must be from 1 to {_MOST_POINTS}.")
        return [float(f"{value:.15g}") for value in np.linspace(start, stop, count)]
    given = split_list(given) if isinstance(given, str) else given
    values = list(given) if isinstance(given, Iterable) else []
    if not values or any(isinstance(value, str) and not value for value in values):
        raise InputError(f"Give the values of '{name}' as a list, 7,10, or as start:stop:count.")
    return values


def _digest(mesh: Mesh) -> str:
    """Curves count by where they move a point of each cell."""
    inside = np.array([[0.17, 0.23, 0.29][: mesh.dimension]])
    groups = [*mesh.regions.values(), *(facets.sides for facets in mesh.boundaries.values())]
    arrays = [mesh.points, mesh.cells, *groups, *(b.at(inside).x for b in batches(mesh, None, 3))]
    digest = hashlib.sha256(
        repr((list(mesh.regions), list(mesh.boundaries), [a.shape for a in arrays])).encode()
    )
    for array in arrays:
        digest.update(array.tobytes())
    return digest.hexdigest()


class Grid:
    """The `points` in grid order, the last option varying fastest, for the code with this digest.

    Each mesh is read once, here, into `parcels`: workers need no files, and all see the same mesh.
    `used` holds the kinds and names of the registered things that the options name.
    """

    def __init__(self, job: Job, vary: Mapping[str, Any], code: str) -> None:
        axes = {name: _values(name, given) for name, given in normalised_keys(vary).items()}
        if not axes:
            raise InputError("Say what to vary, as in --vary omega=7,10 or --vary omega=5:15:41.")
        for name in axes:
            if name not in job.options():
                raise unknown_name(f"option of {job.name} to vary:", name, job.options())
        if (size := math.prod(map(len, axes.values()))) > _MOST_POINTS:
            raise InputError(f"The grid has {size} points; the limit is {_MOST_POINTS}.")
        self._job, self._code = job, code
        self._digests: dict[Any, str] = {}
        self._words: set[str] = set()
        self.parcels: dict[str, bytes] = {}
        self.points = [
            self._point(dict(zip(axes, v, strict=True))) for v in product(*axes.values())
        ]
        if all(point.error for point in self.points):
            raise InputError(self.points[0].error)
        named = [e for e in catalogue().entries() if e.name in self._words]
        kinds = ("element", "stepper", "solver", "mesh")
        self.used = (("problem", job.name), *((e.kind, e.name) for e in named if e.kind in kinds))

    def _point(self, varied: dict[str, Any]) -> Point:
        try:
            job = self._job.updated(varied)
            parameters = job.parameters()
            sources = {
                name: source
                for name, option in job.declared().items()
                if marker(option.annotation) == "mesh" and (source := getattr(parameters, name))
            }
            digests = {name: self._load(source) for name, source in sources.items()}
        except InputError as error:
            return Point(plain(varied), {}, {}, error=str(error))
        converted = unpacked(parameters)
        constants = converted.get("constants", {})
        shown = {
            name: constants[name] if name in constants else _as_number(getattr(parameters, name))
            for name in varied
        }
        parcels = {
            name: digests[name]
            for name, source in sources.items()
            if is_mesh_file(source) or isinstance(source, Mesh)
        }
        options = {name: value for name, value in job.given.items() if name not in parcels}
        content = [job.name, self._code, plain(converted) | digests, self._outline(options)]
        key = hashlib.sha256(json.dumps(content, default=encode_complex).encode()).hexdigest()
        return Point(plain(shown), options, parcels, key[:24])

    def _outline(self, value: Any) -> Any:
        """What the converted options do not show: which were given, and the state of objects."""
        if isinstance(value, Mapping):
            return sorted([str(key), self._outline(item)] for key, item in value.items())
        if isinstance(value, list | tuple):
            return [outline for item in value if (outline := self._outline(item))]
        if isinstance(value, str):
            self._words.add(value)
        if value is None or isinstance(value, str | Number | np.ndarray | np.generic | PathLike):
            return []
        import cloudpickle

        try:
            return hashlib.sha256(cloudpickle.dumps(value)).hexdigest()
        except Exception:
            return uuid.uuid4().hex

    def _load(self, source: Any) -> str:
        if source not in self._digests:
            if is_step_file(source):
                parcel = pickle.dumps(_file(Path(source)))
                digest = hashlib.sha256(parcel).hexdigest()
            else:
                mesh = load_mesh(source)
                travels = is_mesh_file(source) or source is mesh
                parcel, digest = pickle.dumps(mesh) if travels else b"", _digest(mesh)
            self._digests[source] = digest
            self.parcels[digest] = parcel or self.parcels.get(digest, b"")
        return self._digests[source]


def _file(path: Path) -> File:
    try:
        return File(path.name, path.read_bytes())
    except OSError as error:
        raise InputError(f"Cannot read the file '{path}': {error.strerror}.") from None


def _as_number(value: Any) -> Any:
    """An option's value for the table; a formula without variables is its number."""
    constant = getattr(value, "constant", None)
    return constant if isinstance(constant, Number) else unpacked(value)

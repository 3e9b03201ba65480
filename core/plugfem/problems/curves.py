"""The table [curves], and the warning for a round boundary that it leaves out."""

import json
import re
from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array

from plugfem.geometry.curves import Circle, Cylinder, Sphere
from plugfem.mesh.base import Mesh, geometry_of
from plugfem.mesh.facets import Facets
from plugfem.messages.errors import InputError
from plugfem.messages.feedback import warn
from plugfem.problems.parameters import Parameters, option
from plugfem.shapes.fitting import fitted
from plugfem.shapes.patches import Round
from plugfem.solving.singular import pieces_of

_MOST_WARNINGS = 5


class Curve(Parameters):
    """An entry of [curves]: a circle, or in 3D a sphere or a cylinder."""

    centre: tuple[float, ...] = option(..., "the centre, or a point on a cylinder's axis")
    radius: float = option(..., "the radius", above=0)
    axis: tuple[float, ...] | None = option(None, "the direction of a cylinder")

    def surface(self, dimension: int) -> Circle | Sphere | Cylinder:
        """What the entry stands for on a mesh of this dimension."""
        if dimension == 1:
            raise InputError("Only a triangle mesh or a 3D one can have [curves]. Remove them.")
        if len(self.centre) != dimension:
            raise InputError(f"The centre needs {dimension} values, not {len(self.centre)}.")
        if dimension == 2 and self.axis is not None:
            raise InputError("A circle has no axis. Remove it.")
        if self.axis is not None:
            return Cylinder(self.centre, self.axis, self.radius)
        return (Circle if dimension == 2 else Sphere)(self.centre, self.radius)


def warn_of_undeclared_curves(mesh: Mesh) -> None:
    """Warn of each boundary whose many vertices lie on a circle, sphere or cylinder unannounced.

    Call it before refining a user's mesh, which would keep such a boundary's corners.
    """
    while mesh.parent is not None:
        mesh = mesh.parent
    for _, (name, fit) in zip(range(_MOST_WARNINGS), _round_boundaries(mesh), strict=False):
        subject = "A part of the boundary" if name is None else f"The boundary '{name}'"
        first = "give it a group of its own, and add" if name is None else "add"
        limit = "polygon" if mesh.dimension == 2 else "polyhedron"
        warn(
            f"{subject} has all its vertices on a {fit.kind}, but refinement keeps its corners, "
            f"so the results tend to those of a {limit}. If the {fit.kind} is meant, {first} "
            f"under [curves] in a case file: {_declaration(name or 'NAME', fit)}"
        )


def _round_boundaries(mesh: Mesh) -> Iterator[tuple[str | None, Round]]:
    """Whole groups first, then connected pieces of groups and of the boundary."""
    if mesh.dimension == 1:
        return
    settled = Facets(mesh, geometry_of(mesh).arcs.sides)
    groups = sorted(mesh.boundaries.items(), key=lambda item: -len(item[1]))
    for name, facets in groups:
        if len(facets - settled) and (fit := _fit(facets)):
            settled |= facets
            yield name, fit
    for facets in [*mesh.boundaries.values(), mesh.boundary]:
        for piece in _pieces(facets - settled):
            if fit := _fit(piece):
                settled |= piece
                yield None, fit


def _fit(facets: Facets) -> Round | None:
    return fitted(facets.mesh.points[facets.vertices], facets.normals.T)


def _pieces(facets: Facets) -> Iterator[Facets]:
    if len(facets) == 0:
        return
    vertices, size = facets.vertices, len(facets.mesh.points)
    links = (vertices.ravel(), np.repeat(vertices[:, 0], vertices.shape[1]))
    labels = pieces_of(csr_array((np.ones(vertices.size), links), (size, size)))[vertices[:, 0]]
    order = labels.argsort(kind="stable")
    for members in np.split(order, np.flatnonzero(np.diff(labels[order])) + 1):
        yield facets[members]


def _declaration(name: str, fit: Round) -> str:
    """The line of TOML, in digits that fix the surface to a ten-millionth of its radius."""

    def number(value: float, unit: float) -> str:
        return f"{round(float(value), 7 - int(np.floor(np.log10(unit)))) + 0.0:.15g}"

    key = name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else json.dumps(name, ensure_ascii=False)
    centre = ", ".join(number(x, fit.radius) for x in fit.centre)
    axis = "" if fit.axis is None else f"axis = [{', '.join(number(x, 1) for x in fit.axis)}], "
    return f"{key} = {{ centre = [{centre}], {axis}radius = {number(fit.radius, fit.radius)} }}"

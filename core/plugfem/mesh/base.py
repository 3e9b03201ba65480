"""The Mesh interface."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from plugfem.formula import Formula
from plugfem.geometry.affine import affine_maps
from plugfem.geometry.arcs import Arcs, no_arcs
from plugfem.geometry.curves import Curve
from plugfem.geometry.domain import Geometry
from plugfem.geometry.location import as_points
from plugfem.mesh.facets import Facets, number_edges, number_facets
from plugfem.messages.errors import InputError, unknown_name
from plugfem.runtime.arrays import Array, frozen

T = TypeVar("T")
Where: TypeAlias = "str | int | Facets | Callable[[Array], Any] | Sequence[Where]"


@dataclass(frozen=True, eq=False)
class Ancestry:
    """How a mesh came from its parent.

    The children of parent cell k are first_child[k] to first_child[k + 1] - 1. Curves aside,
    vertex v is the mean of the parent's `vertex_parents[v]`, which are equal for an old vertex.
    They are two, or after the bisection of tetrahedra a higher power of two.
    """

    parent: "Mesh"
    first_child: Array
    vertex_parents: Array


class Mesh(ABC):
    """An immutable, conforming mesh of intervals, triangles or tetrahedra, in either orientation.

    An implementer supplies points, cells, groups and refinement. The facets follow from the
    cells, and so do measures and point location.
    """

    _ancestry: Ancestry | None = None
    _arcs: Arcs | None = None

    @property
    @abstractmethod
    def points(self) -> Array:
        """Coordinates (vertices, d)."""

    @property
    @abstractmethod
    def cells(self) -> Array:
        """Vertex numbers (cells, d + 1)."""

    @property
    @abstractmethod
    def regions(self) -> Mapping[str, Array]:
        """Cell numbers by name. Regions may overlap, and need not cover the mesh."""

    @property
    @abstractmethod
    def boundaries(self) -> Mapping[str, Facets]:
        """Facets by name. They may overlap, and may lie inside the domain."""

    @abstractmethod
    def refined(self, times: int = 1) -> "Mesh":
        """The mesh with every edge halved, `times` times. Groups and curves are kept."""

    def bisected(self, marked: ArrayLike) -> "Mesh":
        """A conforming mesh in which at least the `marked` cells (numbers or a mask) are cut."""
        raise InputError(f"A {type(self).__name__} cannot be refined locally.")

    def __repr__(self) -> str:
        return f"<{self.dimension}D mesh: {len(self.points)} vertices, {len(self.cells)} cells>"

    def _repr_png_(self) -> bytes:
        from plugfem.drawing.notebook import png_of

        return png_of(self)

    @property
    def dimension(self) -> int:
        """d, which is 1, 2 or 3."""
        return int(self.points.shape[1])

    @property
    def parent(self) -> "Mesh | None":
        """The mesh that this one was refined from."""
        return self._ancestry.parent if self._ancestry else None

    @property
    def curves(self) -> Mapping[str, Curve]:
        """The declared circles, spheres and cylinders, by the name of their boundary."""
        return {}

    @cached_property
    def _topology(self) -> tuple[Array, Array]:
        return number_facets(self.points, self.cells)

    @cached_property
    def _edges(self) -> tuple[Array, int]:
        return number_edges(self.points, self.cells)

    @property
    def cell_facets(self) -> Array:
        """Numbers (cells, d + 1) into `facets`; local facet k lies opposite local vertex k."""
        return self._topology[0]

    @property
    def facets(self) -> Facets:
        """Every facet, once."""
        return Facets(self, self._topology[1][:, 0])

    @property
    def facet_cells(self) -> Array:
        """The cells (facets, 2) on either side of each facet; -1 stands for the outside."""
        return self._topology[1] // (self.dimension + 1)

    @cached_property
    def _boundary_sides(self) -> Array:
        sides = self._topology[1]
        return frozen(np.sort(sides[sides[:, 1] < 0, 0]).astype(np.int64))

    @property
    def boundary(self) -> Facets:
        """The facets that belong to one cell only."""
        return Facets(self, self._boundary_sides)

    @cached_property
    def cell_measures(self) -> Array:
        """Lengths, areas or volumes (cells,) of the straight-sided cells."""
        chunks = np.array_split(self.cells, len(self.cells) // 2**15 + 1)
        return frozen(np.concatenate([np.abs(affine_maps(self.points, c)[1]) for c in chunks]))

    @property
    def measure(self) -> float:
        """The sum of `cell_measures`."""
        return float(self.cell_measures.sum())

    def region(self, name: str | int) -> Array:
        """The cell numbers of a region; an unknown name is an error that lists the real ones."""
        if str(name) not in self.regions:
            raise unknown_name("region", name, self.regions)
        return self.regions[str(name)]

    def select(self, where: Where) -> Facets:
        """Facets by name, by several names, or by a predicate; "*" is the whole boundary.

        A predicate gets the midpoints x (d, n) of the boundary facets, and must hold for one.
        """
        if isinstance(where, Facets):
            if where.mesh is not self and where.mesh.cells is not self.cells:
                raise InputError("These facets belong to another mesh; select them on this one.")
            return Facets(self, where.sides)
        if isinstance(where, str | int | np.integer):
            if where == "*":
                return self.boundary
            if str(where) not in self.boundaries:
                raise unknown_name("boundary", where, self.boundaries)
            return self.boundaries[str(where)]
        if callable(where):
            return self._where(where)
        return reduce(Facets.__or__, map(self.select, where), self.boundary[:0])

    def _where(self, predicate: Callable[[Array], Any]) -> Facets:
        label = f" '{predicate}'" if isinstance(predicate, Formula) else ""
        holds = np.asarray(predicate(self.boundary.midpoints))
        if holds.shape not in ((), (len(self.boundary),)) or not np.isin(holds, (0, 1)).all():
            raise InputError(
                f"The condition{label} must give true or false at each point, as x > 0.5 does."
            )
        if not holds.any():
            raise InputError(f"The condition{label} holds at the midpoint of no boundary facet.")
        return self.boundary[np.broadcast_to(holds != 0, len(self.boundary))]

    @cached_property
    def _geometry(self) -> Geometry:
        return Geometry(self.points, self.cells, self._arcs or no_arcs(self.dimension))

    def locate(self, points: ArrayLike) -> tuple[Array, Array]:
        """The straight-sided cell (n,) of each point (n, d), and its reference coordinates (n, d).

        A point outside the mesh gets cell -1. One on a vertex or edge gets one of its cells.
        """
        return self._geometry.locate_straight(as_points(points, self.dimension)[0])


def geometry_of(mesh: Mesh) -> Geometry:
    """The maps, curves and point location of a mesh."""
    return mesh._geometry  # noqa: SLF001


def facet_sides(mesh: Mesh) -> Array:
    """The two sides (facets, 2) of each facet; -1 stands for the outside."""
    return mesh._topology[1]  # noqa: SLF001


def edges_of(mesh: Mesh, *, keep: bool = True) -> tuple[Array, int]:
    """The edges (cells, local edges) of each cell in the order of LOCAL_EDGES, and their number.

    Without `keep`, the mesh does not hold on to a numbering that it has to make.
    """
    if mesh.dimension == 1:
        return np.arange(len(mesh.cells), dtype=np.int32)[:, None], len(mesh.cells)
    if mesh.dimension == 2:
        return mesh.cell_facets, len(facet_sides(mesh))
    if keep or "_edges" in vars(mesh):
        return mesh._edges  # noqa: SLF001
    return number_edges(mesh.points, mesh.cells)


def lineage(mesh: Mesh) -> Iterator[Ancestry]:
    """The refinement steps that led to a mesh, the last one first."""
    while (step := mesh._ancestry) is not None:  # noqa: SLF001
        yield step
        mesh = step.parent


def with_rest(mesh: Mesh, pairs: Sequence[tuple[Any, T]]) -> list[tuple[Facets, T]]:
    """Resolve (boundary, data) pairs. "*" is what the others leave, and comes first."""
    rest = [data for where, data in pairs if isinstance(where, str) and where == "*"]
    named = [(mesh.select(w), data) for w, data in pairs if not (isinstance(w, str) and w == "*")]
    left = mesh.boundary - mesh.select([facets for facets, _ in named])
    return [(left, data) for data in rest] + named

"""The keys of a case file, and what can be refused before anything is solved."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, Literal

import numpy as np

import plugfem as pf

from .where import facets_where


class PointSource(pf.Parameters):
    """An entry of point_sources."""

    at: tuple[float, ...] = pf.option(..., "the coordinates of the source")
    strength: complex = pf.option(1, "its total output")


class Equation(pf.Parameters):
    """The table [equation]."""

    diffusion: pf.Formulas = pf.option(1, "a scalar or a tensor")
    velocity: pf.Formulas | None = pf.option(None, "a vector")
    reaction: pf.Formulas = pf.option(0, "a scalar")
    source: pf.Formulas = pf.option(0, "a scalar")
    point_sources: tuple[PointSource, ...] = pf.option((), "sources at single points")


class Boundary(pf.Parameters):
    """A table [boundary.NAME]: u = dirichlet, or diffusion ∂u/∂n + robin · u = flux."""

    where: pf.Formula | None = pf.option(None, "the condition that makes a new group")
    dirichlet: pf.Formula | None = pf.option(None, "the value of u")
    robin: pf.Formula | None = pf.option(None, "the coefficient of u")
    flux: pf.Formula | None = pf.option(None, "the right-hand side")


class Curve(pf.Parameters):
    """An entry of [curves]."""

    centre: tuple[float, float] = pf.option(..., "the centre of the circle")
    radius: float = pf.option(..., "its radius", above=0)


class Adapt(pf.Parameters):
    """The table adapt."""

    max_dofs: int = pf.option(..., "the number of unknowns to reach", at_least=1)
    marking: Literal["bulk", "top"] = pf.option("bulk", "what the fraction is a share of")
    fraction: float = pf.option(0.3, "the fraction to mark", above=0, at_most=1)


class Options(pf.ElementParameters):
    """The options of elliptic."""

    mesh: pf.MeshSource = pf.option(..., "a bundled mesh's name, or a mesh file")
    refine: int = 0
    adapt: Adapt | None = pf.option(None, "refine adaptively: { max_dofs, marking, fraction }")
    exact: pf.Formulas | None = pf.option(None, "the exact solution, for a convergence study")
    probes: tuple[tuple[float, ...], ...] = pf.option((), "points at which to report u")
    mean: complex | None = pf.option(None, "the mean of u in a pure Neumann problem")
    constants: dict[str, complex] = pf.option({}, "numbers that formulas may use by name")
    equation: Equation = pf.option({}, "diffusion, velocity, reaction, source, point_sources")
    boundary: dict[str, Boundary] = pf.option({}, "by group: dirichlet, or robin and flux; where")
    curves: dict[str, Curve] = pf.option({}, "by group: the centre and radius of its circle")

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, data in self.boundary.items():
            if data.dirichlet is not None and (data.robin is not None or data.flux is not None):
                raise pf.InputError(
                    f"[boundary.{name}] has dirichlet together with robin or flux. Keep one "
                    "condition: u = dirichlet, or diffusion ∂u/∂n + robin · u = flux."
                )
            if name == "*" and data.where is not None:
                raise pf.InputError(
                    '[boundary."*"] is all other facets, so it takes no where. Give it a name.'
                )

    def coarse_mesh(self) -> pf.Mesh:
        """The mesh with its curves, once the names and points of the case are seen to fit it."""
        mesh = super().coarse_mesh()
        for key, data in self._coefficients().items():
            with naming(key):
                _check_regions(data, mesh)
        sources = [source.at for source in self.equation.point_sources]
        for key, points in {"probes": self.probes, "equation.point_sources": sources}.items():
            if any(len(point) != mesh.dimension for point in points):
                raise pf.InputError(
                    f"Each point in '{key}' needs {mesh.dimension} coordinate(s) on this mesh, in "
                    f"its own brackets, such as {[0.5] * mesh.dimension}."
                )
        for name, curve in self.curves.items():
            if not isinstance(mesh, pf.SimplexMesh) or mesh.dimension != 2:
                raise pf.InputError("Only a triangle mesh can have [curves]. Remove them.")
            circle = pf.Circle(curve.centre, curve.radius)
            with naming(f"curves.{name}"):
                if name in self.boundary and (where := self.boundary[name].where):
                    mesh = mesh.with_boundaries({name: facets_where(where, mesh, circle)})
                mesh = mesh.with_curves({name: circle})
        return mesh

    def _coefficients(self) -> dict[str, Any]:
        terms = ("diffusion", "velocity", "reaction", "source")
        return {f"equation.{t}": getattr(self.equation, t) for t in terms} | {"exact": self.exact}

    @property
    def is_complex(self) -> bool:
        """Whether the matrix is complex, which takes more memory."""
        terms = [self.equation.diffusion, self.equation.velocity, self.equation.reaction]
        terms += [data.robin for data in self.boundary.values()]
        return any(np.iscomplexobj(formula(np.zeros(2))) for formula in formulas_in(terms))


@contextmanager
def naming(key: str) -> Iterator[None]:
    """Tell which key of the case an `InputError` in this block is about."""
    try:
        yield
    except pf.InputError as error:
        raise pf.InputError(f"In '{key}': {error}") from None


def formulas_in(data: Any) -> Iterator[pf.Formula]:
    """The formulas in nested lists and tables."""
    if isinstance(data, pf.Formula):
        yield data
    for part in _parts(data):
        yield from formulas_in(part)


def is_zero(data: Any) -> bool:
    """Whether data are absent, or the number 0 throughout."""
    return all(formula.constant == 0 for formula in formulas_in(data))


def _parts(data: Any) -> list[Any]:
    if isinstance(data, Mapping):
        return list(data.values())
    return list(data) if isinstance(data, list | tuple) else []


def _check_regions(data: Any, mesh: pf.Mesh) -> None:
    """Refuse unknown names, also in a branch that no cell would reach."""
    if data in ((), {}):
        raise pf.InputError("A list or table is empty. Give it values, or leave the key out.")
    for name in data if isinstance(data, Mapping) else ():
        if name != "*":
            mesh.region(name)
    for part in _parts(data):
        _check_regions(part, mesh)

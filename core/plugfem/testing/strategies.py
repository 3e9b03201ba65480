"""Hypothesis strategies for meshes, coefficients and functions. They shrink to the plainest."""

from itertools import product

import numpy as np
from hypothesis import strategies as st

from plugfem.arrays import Array
from plugfem.element.base import FiniteElement
from plugfem.mesh.simplex import SimplexMesh
from plugfem.space.coefficient import CoefficientLike
from plugfem.space.space import Function, Space

_generators = st.integers(0, 2**16).map(np.random.default_rng)


def _grid(counts: list[int], flips: np.random.Generator | None) -> tuple[Array, Array]:
    """Integer points and the cells of a box, with all diagonals alike or at random."""
    points = np.array(list(product(*(range(n + 1) for n in counts))), dtype=float)
    index = np.arange(len(points)).reshape([n + 1 for n in counts])
    if len(counts) == 1:
        return points, np.column_stack([index[:-1], index[1:]])
    quads = np.stack([index[:-1, :-1], index[1:, :-1], index[1:, 1:], index[:-1, 1:]], axis=-1)
    quads = quads.reshape(-1, 4)
    if flips is not None:
        quads = np.where(flips.random((len(quads), 1)) < 0.5, quads, np.roll(quads, 1, axis=1))
    return points, quads[:, [[0, 1, 2], [0, 2, 3]]].reshape(-1, 3)


@st.composite
def meshes(
    draw: st.DrawFn,
    dimensions: tuple[int, ...] = (2,),
    *,
    max_side: int = 4,
    max_components: int = 1,
    scaled: bool = True,
) -> SimplexMesh:
    """Perturbed, renumbered and turned grids, with cells of either orientation.

    Each component has up to `max_side` boxes a side; in 2D it may share one vertex with the one
    before. `scaled` lets the size range from 1e-4 to 1e4, and otherwise it is about 1. There are
    the regions "even" and "odd", which cover the mesh, the boundary "start" on one side, and
    "cut", which is a curve inside or on the boundary.
    """
    dimension, rng = draw(st.sampled_from(dimensions)), draw(_generators)
    boxes, offset = [], np.zeros(dimension)
    for _ in range(draw(st.integers(1, max_components))):
        counts = [draw(st.integers(1, max_side)) for _ in range(dimension)]
        points, cells = _grid(counts, rng if draw(st.booleans()) else None)
        boxes.append((points + offset)[cells])
        offset = offset + counts + (dimension == 1 or draw(st.booleans()))
    points, inverse = np.unique(
        np.concatenate(boxes).reshape(-1, dimension), axis=0, return_inverse=True
    )
    cells = inverse.reshape(-1, dimension + 1)
    facets = SimplexMesh(points, cells).facets.vertices
    groups = {
        name: facets[(points[facets, 0] == x).all(axis=1)] for name, x in [("start", 0), ("cut", 1)]
    }

    size = points.max()
    points = (points + draw(st.sampled_from([0, 0.2])) * rng.uniform(-1, 1, points.shape)) / size
    if draw(st.booleans()):
        points = points @ np.linalg.qr(rng.normal(size=(dimension, dimension)))[0]
        points += rng.uniform(-1, 1, dimension)
    if scaled:
        points *= 10.0 ** draw(st.integers(-4, 4))
    if draw(st.booleans()):
        new = rng.permutation(len(points))
        points, cells = points[new.argsort()], rng.permutation(new[cells])
        groups = {name: new[vertices] for name, vertices in groups.items()}
    if draw(st.booleans()):
        cells = rng.permuted(cells, axis=1)
    is_odd = np.arange(len(cells)) % 2 == 1
    return SimplexMesh(points, cells, regions={"even": ~is_odd, "odd": is_odd}, boundaries=groups)


@st.composite
def coefficients(draw: st.DrawFn, *, complex_values: bool = False) -> CoefficientLike:
    """Scalar data for `meshes`, with a real part between 0.1 and 30, in each form they can take."""
    a, b = draw(st.floats(0.1, 10)), draw(st.floats(0.1, 10))
    phase = 1 + 1j * draw(st.floats(-2, 2)) if complex_values else 1
    forms: list[CoefficientLike] = [
        a * phase,
        f"{a * phase!r} * (2 + sin({b!r} * x))",
        {"even": a * phase, "odd": b},
        lambda x: phase * (a + b * np.cos(x.sum(axis=0)) ** 2),
    ]
    return forms[draw(st.integers(0, len(forms) - 1))]


@st.composite
def functions(
    draw: st.DrawFn,
    space: Space | str | FiniteElement = "P1",
    *,
    complex_values: bool = False,
) -> Function:
    """Functions with random coefficients of size 1, in a space or in an element on `meshes()`."""
    if not isinstance(space, Space):
        space = Space(draw(meshes()), space)
    real, imaginary = draw(_generators).uniform(-1, 1, (2, space.size))
    return Function(space, real + 1j * imaginary if complex_values else real)

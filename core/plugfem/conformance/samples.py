"""Awkward meshes and data to test on, made from a few choices in which 0 is always the plainest."""

from collections.abc import Callable
from itertools import permutations, product

import numpy as np

from plugfem.mesh.base import Mesh
from plugfem.mesh.simplex import SimplexMesh, interval_mesh
from plugfem.runtime.arrays import Array
from plugfem.space.space import Function, Space

Choose = Callable[[int], int]  # a whole number from 0 to the argument


def box_grid(counts: list[int], flips: np.random.Generator | None) -> Array:
    """The integer corners (cells, d + 1, d) of a box, with all diagonals alike or at random.

    Each little box is cut into the d! paths along its edges between two opposite corners.
    """
    d = len(counts)
    steps = np.eye(d)[list(permutations(range(d)))]
    paths = np.concatenate([np.zeros((len(steps), 1, d)), steps.cumsum(axis=1)], axis=1)
    boxes = np.array(list(product(*map(range, counts))))
    mirrored = np.zeros(boxes.shape, bool)
    if flips is not None and d < 3:
        mirrored[:, 0] = flips.random(len(boxes)) >= 0.5
    elif flips is not None:  # whole layers, so that the diagonals of shared faces agree
        mirrored = (flips.random((max(counts), d)) < 0.5)[boxes, np.arange(d)]
    corners = boxes[:, None, None] + np.where(mirrored[:, None, None], 1 - paths, paths)
    return np.asarray(corners.reshape(-1, d + 1, d))


def chosen_mesh(
    choose: Choose,
    dimension: int,
    max_side: int | None = None,
    max_components: int = 1,
    scaled: bool = True,
) -> SimplexMesh:
    """The mesh that `plugfem.testing.meshes` describes.

    Without `max_side` it is as small as the kit can afford: in 3D, two boxes in a row.
    """
    rng = np.random.default_rng(choose(2**16))
    sides = [max_side or 4] * dimension
    if dimension == 3:
        sides = [2, 1, 1] if max_side is None else [(max_side + 1) // 2] * 3
    boxes, offset = [], np.zeros(dimension)
    for _ in range(1 + choose(max_components - 1)):
        counts = [1 + choose(side - 1) for side in sides]
        boxes.append(box_grid(counts, rng if choose(1) else None) + offset)
        offset = offset + counts + (dimension == 1 or choose(1))
    corners = np.concatenate(boxes).reshape(-1, dimension)
    points, inverse = np.unique(corners, axis=0, return_inverse=True)
    cells = inverse.reshape(-1, dimension + 1)
    facets = SimplexMesh(points, cells).facets.vertices
    groups = {
        name: facets[(points[facets, 0] == x).all(axis=1)]
        for x, name in enumerate(["start", "cut"])
    }

    shift = 0.2 if dimension < 3 else 0.12  # no cell can turn over
    points = (points + shift * choose(1) * rng.uniform(-1, 1, points.shape)) / points.max()
    if choose(1):
        points = points @ np.linalg.qr(rng.normal(size=(dimension, dimension)))[0]
        points += rng.uniform(-1, 1, dimension)
    if scaled:
        points *= 10.0 ** [0, 1, -1, 2, -2, 4, -4][choose(6)]
    if choose(1):
        new = rng.permutation(len(points))
        points, cells = points[new.argsort()], rng.permutation(new[cells])
        groups = {name: new[vertices] for name, vertices in groups.items()}
    if choose(1):
        cells = rng.permuted(cells, axis=1)
    is_odd = np.arange(len(cells)) % 2 == 1
    return SimplexMesh(points, cells, regions={"even": ~is_odd, "odd": is_odd}, boundaries=groups)


def renumbered(mesh: Mesh) -> SimplexMesh:
    """The same cells and groups, with vertices, cells and each cell's corners in another order."""
    rng = np.random.default_rng(1)
    new, order = rng.permutation(len(mesh.points)), rng.permutation(len(mesh.cells))
    return SimplexMesh(
        mesh.points[new.argsort()],
        rng.permuted(new[mesh.cells[order]], axis=1),
        regions={name: order.argsort()[cells] for name, cells in mesh.regions.items()},
        boundaries={name: new[facets.vertices] for name, facets in mesh.boundaries.items()},
    )


def awkward_mesh(dimension: int) -> SimplexMesh:
    """A small mesh of size 1 that is perturbed, turned and renumbered."""
    return chosen_mesh(lambda most: min(most, 1), dimension, scaled=False)


def unit_meshes(dimension: int) -> list[SimplexMesh]:
    """Three nested meshes of the unit interval, square or cube, fine enough to show a rate."""
    if dimension == 3:
        points, cells = np.unique(
            box_grid([1] * 3, None).reshape(-1, 3), axis=0, return_inverse=True
        )
        cube = SimplexMesh(points, cells.reshape(-1, 4))
        return [cube.refined(level) for level in (0, 1, 2)]
    square = np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0.5, 0.5]])
    fan = [[k, (k + 1) % 4, 4] for k in range(4)]
    coarse = interval_mesh([0, 0.5, 1]) if dimension == 1 else SimplexMesh(square, fan)
    return [coarse.refined(level) for level in (2, 3, 4)]


def random_polynomial(mesh: Mesh, degree: int, seed: int = 0) -> str:
    """A polynomial of exactly this degree whose values on the mesh are of size 1."""
    rng, size = np.random.default_rng(seed), float(np.ptp(mesh.points, axis=0).max())
    terms = []
    for sign in (1, -1):  # powers of affine functions span all polynomials, and are short
        slope = rng.uniform(0.5, 1, mesh.dimension) * sign ** np.arange(mesh.dimension) / size
        pairs = zip("xyz", slope.tolist(), mesh.points.mean(axis=0).tolist(), strict=False)
        linear = " + ".join(f"{factor!r} * ({axis} - {centre!r})" for axis, factor, centre in pairs)
        terms.append(f"{rng.uniform(0.5, 1)!r} * ({rng.uniform(0.3, 0.7)!r} + {linear})^{degree}")
    return " + ".join(terms)


def random_function(space: Space, seed: int = 0) -> Function:
    """A function with coefficients between −1 and 1."""
    return Function(space, np.random.default_rng(seed).uniform(-1, 1, space.size))


def describe(mesh: Mesh) -> str:
    """Code that rebuilds a small mesh."""
    return f"SimplexMesh({mesh.points.round(6).tolist()}, {mesh.cells.tolist()})"

"""What drives Netgen. It runs in the process of `child.py`, and imports no plugfem.

A piece is a solid, or in 2D a face; a side is a face, or in 2D an edge.
"""

from collections.abc import Callable, Iterable
from itertools import combinations
from typing import Any

import numpy as np

SIZE = 100.0  # OpenCASCADE's and Netgen's tolerances are absolute, and suit parts of this size
_ASPECT = {2: 2.0, 3: 4.0}  # an edge's cells are at most this many times the gap to the next edge
_CELL_MEASURE = {2: 0.43, 3: 0.17}  # of Netgen's typical cell, for a size of 1


class Refusal(Exception):
    """The reply is complete, and holds no mesh."""


class Geometry:
    """A geometry on its way to a mesh. A piece's `name` is the number of its owner."""

    def __init__(self, request: dict[str, Any], report: Callable[..., None]) -> None:
        from netgen import occ

        self.occ, self.request, self.report = occ, request, report
        self.dimension: int = request.get("dimension", 3)
        self.whole: Any = None
        self.origin, self.unit = np.zeros(3), 1.0

    def pieces(self, shape: Any) -> list[Any]:
        """Each once, in a repeatable order."""
        return list(dict.fromkeys(shape.solids if self.dimension == 3 else shape.faces))

    def sides(self, shape: Any) -> list[Any]:
        """Each once, in a repeatable order."""
        return list(dict.fromkeys(shape.faces if self.dimension == 3 else shape.edges))

    def lay_down(self, shapes: list[dict[str, Any]]) -> None:
        """Cut each shape out of the earlier ones, and glue what is left."""
        visible: dict[int, Any] = {}
        outlines, members = {}, [[k] for k in range(len(shapes))]
        for k, shape in enumerate(shapes):
            self.report(suspect=k)
            body = self._body(shape)
            if shape["hole"] and shape["size"]:
                for side in self.sides(body):
                    side.maxh = shape["size"]
            for earlier in [j for j in visible if _overlap(shapes[j]["bounds"], shape["bounds"])]:
                visible[earlier] -= body
                outlines[earlier] = shapes[earlier]
                if not self.pieces(visible[earlier]):
                    raise Refusal({"covered": earlier})
            if not shape["hole"]:
                visible[k] = body
        # Within one material a round outline only makes slivers, or cusps as in a capsule.
        for k, j in combinations(list(visible), 2):
            a, b = shapes[k], shapes[j]
            is_alike = (a["region"], a["size"]) == (b["region"], b["size"])
            if is_alike and (a["radius"] or b["radius"]) and _overlap(a["bounds"], b["bounds"]):
                first, second = (next(i for i in visible if n in members[i]) for n in (k, j))
                if first != second:
                    visible[first] += visible.pop(second)
                    members[first] += members[second]
                    outlines |= {k: a, j: b}
        for k, part in visible.items():
            for piece in self.pieces(part):
                piece.name = str(k)
        self._glue([piece for part in visible.values() for piece in self.pieces(part)])
        # Where a covered outline runs along a visible one, a side must end where they part.
        for k, shape in outlines.items():
            self.report(suspect=k)
            self._imprint(self._shared(self.sides(self._body(shape))))

    def _body(self, shape: dict[str, Any]) -> Any:
        occ, kind, radius = self.occ, shape["kind"], shape["radius"]
        points = [tuple(point) for point in shape["points"]]
        if kind == "disk":
            return occ.Circle(points[0], radius).Face()
        if kind == "box":
            return occ.Box(*points)
        if kind == "ball":
            return occ.Sphere(points[0], radius)
        if kind == "cylinder":
            axis = np.subtract(points[1], points[0])
            return occ.Cylinder(points[0], occ.Dir(*axis), radius, np.linalg.norm(axis))
        corners = [occ.Pnt(*point, 0) for point in points]
        return occ.Face(occ.Wire(list(map(occ.Segment, corners, corners[1:] + corners[:1]))))

    def _glue(self, parts: list[Any]) -> None:
        self.whole = self.occ.Compound(self.pieces(self.occ.Glue(parts)))

    def _shared(self, sides: list[Any]) -> list[Any]:
        return self.sides(self.occ.Compound(sides) * self.occ.Compound(self.sides(self.whole)))

    def _imprint(self, sides: list[Any]) -> None:
        """Split the model's sides along the rims of these."""
        known = _signatures(self.sides(self.whole))
        if any(np.abs(known - each).max(axis=1).min() > 1e-6 for each in _signatures(sides)):
            self._glue([self.whole, *sides])

    def identify(self, shifts: Iterable[Any]) -> None:
        """Give equal meshes to sides that are a shift apart. A number is an axis to go across."""
        corners = np.array([tuple(vertex.p) for vertex in self.whole.vertices])
        across = np.diag(np.ptp(corners, axis=0))
        vectors = [across[s] if isinstance(s, int) else np.pad(s, (0, 3 - len(s))) for s in shifts]
        moves = [self.occ.Vec(*vector) for vector in vectors if vector.any()]
        for move in moves * min(len(moves), 2):  # one pair's new corners may split another's edges
            shared = self._shared(self.sides(self.occ.Compound(self.sides(self.whole)).Move(move)))
            self._imprint(shared + [side.Move(-move) for side in shared])
        sides = self.occ.ListOfShapes(self.sides(self.whole))
        for k, move in enumerate(moves):
            sides.Identify(sides, f"shift {k}", trafo=self.occ.gp_Trsf.Translation(move))

    def read(self, path: str) -> None:
        """Take the solids of a STEP file, or else its faces if they lie in a plane z = constant."""
        try:
            shape = self.occ.OCCGeometry(path).shape
            has_faces = len(shape.faces) > 0
        except Exception:
            has_faces = False
        if not has_faces:
            raise Refusal({"fault": "empty"})
        self.dimension = 3 if len(shape.solids) else 2
        solids, faces = self.request["promised"]
        if len(shape.solids) < solids or (self.dimension == 2 and len(shape.faces) < faces):
            raise Refusal({"fault": "short"})
        low, high = _bounds(self.occ.Compound(self.pieces(shape)))
        self.origin, self.unit = (low + high) / 2, (high - low).max() / SIZE
        if self.dimension == 2 and high[2] - low[2] > 1e-3 * self.unit + 1e-6:
            raise Refusal({"fault": "open"})
        pieces, sides = self.pieces(shape), self.sides(self.occ.Compound(self.pieces(shape)))
        self.report(piece_names=[p.name for p in pieces], side_names=[s.name for s in sides])
        for parts in pieces, sides:
            for k, part in enumerate(parts):
                part.name = str(k)
        shape = self.occ.Compound(pieces).Move(self.occ.Vec(*-self.origin))
        shape = shape.Scale(self.occ.Pnt(0, 0, 0), 1 / self.unit)
        originals = [(int(side.name), side, _bounds(side)) for side in self.sides(shape)]
        self._glue(self.pieces(shape))
        shifts = self.request["shifts"]
        self.identify([s if isinstance(s, int) else np.divide(s, self.unit) for s in shifts])
        self.report(sources=[self._sources(side, originals) for side in self.sides(self.whole)])

    def _sources(self, side: Any, originals: list[tuple[int, Any, Any]]) -> list[int]:
        """The sides of the file that this one is part of: two, where solids touch."""
        low, high = _bounds(side)
        around = [
            o for o in originals if (o[2][0] < low + 0.1).all() and (high - 0.1 < o[2][1]).all()
        ]
        return [k for k, other, _ in around if str(k) == side.name or self.sides(side * other)]

    def set_sizes(self, sizes: dict[int, float], default: float | None) -> tuple[float, float]:
        """Give each piece its size, refuse too many cells, and return the largest and the count."""
        d, counts, thinness = self.dimension, dict[int, float](), dict[int, float]()
        default = default or float(f"{np.ptp(_bounds(self.whole), axis=0).max() / 10:.5g}")
        for piece in self.pieces(self.whole):
            owner, sides = int(piece.name), self.sides(piece)
            piece.maxh = size = min(sizes.get(owner, default), 1e3 * SIZE)
            for side in sides:
                side.maxh = min(side.maxh, size)
            gap = 2 * abs(piece.mass) / sum(side.mass for side in sides)
            rim = sum(edge.mass for edge in dict.fromkeys(piece.edges))
            with np.errstate(all="ignore"):
                count = abs(piece.mass) / (_CELL_MEASURE[d] * np.float64(size) ** d)
                count += sum(2 * s.mass / np.float64(s.maxh) ** (d - 1) for s in sides)
                count += 3 ** (d - 2) * rim / np.float64(_ASPECT[d] * gap)
            counts[owner] = counts.get(owner, 0) + count
            shortest = min(edge.mass or SIZE for edge in piece.edges)
            thinness[owner] = min(thinness.get(owner, SIZE), gap, shortest)
        cells = float(sum(counts.values()))
        if not cells < self.request["most_cells"]:
            raise Refusal({"too_many": cells, "suspect": max(counts, key=counts.__getitem__)})
        self.report(suspect=min(thinness, key=thinness.__getitem__))
        return min(max([default, *sizes.values()]), 1e3 * SIZE), cells

    def mesh(self, size: float, *, is_second_order: bool) -> None:
        """Report the mesh, and three points on the unbounded curve or surface of each side."""
        from netgen.meshing import MeshingParameters

        d, sides, effort = self.dimension, self.sides(self.whole), self.request["effort"]
        for k, side in enumerate(sides):
            side.name = str(k)
        parameters = MeshingParameters(maxh=size * 0.93**effort, curvaturesafety=2 + effort / 2)
        for point, local in self.request["finer"]:
            place = (np.pad(point, (0, 3 - d)) - self.origin * [1, 1, d == 3]) / self.unit
            parameters.RestrictH(*place, local / self.unit)
        geometry = self.occ.OCCGeometry(self.whole, dim=d)
        mesh = geometry.GenerateMesh(parameters, closeedgefac=1 / _ASPECT[d], minedgelen=1e-6)
        if is_second_order:
            mesh.SecondOrder()
        elements = {1: mesh.Elements1D, 2: mesh.Elements2D, 3: mesh.Elements3D}

        def numbered(dimension: int) -> tuple[Any, Any]:
            table = elements[dimension]().NumPy()
            labels = [int(n) if n.isdigit() else -1 for n in mesh.GetRegionNames(dim=dimension)]
            return np.array(table["nodes"]) - 1, np.array(labels)[table["index"] - 1]

        (cells, owners), (facets, facet_sides) = numbered(d), numbered(d - 1)
        meshed = np.unique(
            mesh.Elements3D().NumPy()["index"] if d == 3 else mesh.Elements2D().NumPy()["index"]
        )
        for k, name in enumerate(mesh.GetRegionNames(dim=d)):
            if k + 1 not in meshed:
                raise Refusal({"suspect": int(name)})
        self.report(
            points=np.array(mesh.Coordinates())[:, :d] * self.unit + self.origin[:d],
            cells=cells[:, : d + 1],
            owners=owners,
            facets=facets,
            sides=facet_sides,
            samples=None if is_second_order else np.array([_samples(s, d) for s in sides]),
        )


def _samples(side: Any, dimension: int) -> list[tuple[float, ...]]:
    if dimension == 3:
        return [
            tuple(side.surf.Value(u, v))
            for u, v in ((0.4, 0.1), (2.3, 1.2), (4.1, -0.7), (5.5, 0.6), (1.3, -1.1))
        ]
    start, end = side.parameter_interval
    return [tuple(side.Value(start + t * (end - start)))[:2] for t in (0.1, 0.5, 0.9)]


def _signatures(sides: list[Any]) -> Any:
    return np.array([(*side.center, side.mass) for side in sides])


def _bounds(shape: Any) -> Any:
    return np.array([tuple(corner) for corner in shape.bounding_box])


def _overlap(a: Any, b: Any) -> bool:
    return bool((a[0] < b[1]).all() and (b[0] < a[1]).all())


def answer(
    request: dict[str, Any], report: Callable[..., None], limit_time: Callable[[float], None]
) -> None:
    """Report the mesh, or why there is none."""
    try:
        geometry = Geometry(request, report)
    except Exception as error:
        report(broken=str(error))
        return
    try:
        if "file" in request:
            geometry.read(request["file"])
        else:
            geometry.lay_down(request["shapes"])
            geometry.identify(request["shifts"])
        shapes, size = request.get("shapes", ()), request["size"]
        sizes = {k: s["size"] for k, s in enumerate(shapes) if s["size"] and not s["hole"]}
        largest, cells = geometry.set_sizes(sizes, size and size / geometry.unit)
        limit_time(request["seconds"] * (1 + cells / 20_000))
        geometry.mesh(largest, is_second_order="file" in request)
    except Refusal as refusal:
        report(**refusal.args[0])
    except Exception as error:
        report(error=repr(error))

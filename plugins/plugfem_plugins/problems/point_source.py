"""A point source, whose solution has infinite energy."""

import math
from collections.abc import Callable, Iterator

import numpy as np

import plugfem as pf
from plugfem_plugins.problems import exercise
from plugfem_plugins.problems.references import point_source as reference

_GROWTH = math.log(2) / (2 * math.pi)
STIFFNESS = exercise.stiffness("∫∇u·∇w, the matrix of point-source.")


class Options(exercise.PlaneOptions):
    """The options of point-source."""

    mesh: pf.MeshSource = "disk"
    position: tuple[float, float] = pf.option((0, 0), "where the source lies")


class Load(pf.LocalAssembler):
    """w(position), the load of point-source. By default it is on the vertex nearest the origin."""

    rank, element, dimensions = 1, "P1", (2,)

    def __init__(self, position: tuple[float, float] | None = None, strength: float = 1) -> None:
        self.position, self.strength = position, strength

    def _source(self, space: pf.Space) -> pf.PointSource:
        position = self.position or min(
            space.mesh.points.tolist(), key=lambda p: (math.hypot(*p), p)
        )
        return pf.PointSource(position, self.strength)

    def domain(self, space: pf.Space) -> pf.Array | pf.Facets | None:
        """The one cell that holds the point."""
        return self._source(space).domain(space)

    def local(self, batch: pf.Batch, test: pf.Space, trial: pf.Space) -> pf.Array:
        """The vector (1, i)."""
        return self._source(test).local(batch, test, trial)

    def known_values(self) -> Iterator[pf.KnownValue]:
        """The mesh has a vertex at (0.4, 0.7)."""
        for name, (x, y) in {
            "in a cell": (0.1, 0.6),
            "on an edge": (0.4, 0.2),
            "on a vertex": (0.4, 0.7),
        }.items():
            subject = type(self)((x, y), strength=3)
            yield pf.KnownValue(
                name, 3 * (x * x + y), test="x^2 + y", element="P2", subject=subject
            )


def _disk_of(mesh: pf.Mesh) -> pf.Circle | None:
    """The declared circle that is the whole boundary, if there is one."""
    whole = (c for name, c in mesh.curves.items() if not mesh.boundary - mesh.select(name))
    return next((curve for curve in whole if isinstance(curve, pf.Circle)), None)


def _greens_function(
    disk: pf.Circle, position: tuple[float, float], nearest: float
) -> Callable[[pf.Array], pf.Array]:
    """ln(|R² − p̄ z| / (R |z − p|)) / 2π about the disk's centre, level within `nearest` of p."""
    centre = complex(*disk.centre)
    p = complex(*position) - centre

    def green(x: pf.Array) -> pf.Array:
        z = x[0] + 1j * x[1] - centre
        image = np.abs(disk.radius - p.conjugate() * z / disk.radius)
        return np.asarray(np.log(image / np.maximum(np.abs(z - p), nearest)) / (2 * math.pi))

    return green


def _is_inside(space: pf.Space, position: tuple[float, float]) -> bool:
    return not math.isnan(pf.Function(space)(position, outside=math.nan))


def _require_interior(space: pf.Space, position: tuple[float, float]) -> None:
    source = "The source at ({:g}, {:g})".format(*position)
    if not _is_inside(space, position):
        raise pf.InputError(f"{source} is outside the mesh. Give a position inside it.")
    continuous = pf.Space(space.mesh, pf.Lagrange(space.element.degree))
    interior = pf.Function(continuous, np.ones(continuous.size))
    interior.coefficients[continuous.dofs_on("*")] = 0
    if abs(interior(position)) < 1e-9:
        raise pf.InputError(
            f"{source} lies on the boundary, or between nodes that all do, so u = 0 everywhere. "
            "Move the position inwards, or refine more."
        )


def _is_settled_on_vertex(space: pf.Space, position: tuple[float, float]) -> bool:
    """Whether the last three levels look alike around the source, as the growth law needs.

    They do if it was a vertex a level before them, and the element has one value there.
    """
    mesh: pf.Mesh | None = space.mesh
    for _ in range(3):
        mesh = mesh and mesh.parent
    if mesh is None or space.element.continuity != "continuous":
        return False
    distance = np.linalg.norm(mesh.points - position, axis=1).min()
    return bool(distance < 1e-6 * math.sqrt(space.mesh.cell_measures.min()))


@pf.problem(
    sheet="10.1",
    examples=[{"refine": 3}, *reference.EXAMPLES],
)
def point_source(options: Options) -> pf.Result:
    """−Δu = δ at a point, with u = 0 on the boundary.

    The solution is in L² but not in H¹: the discrete energy |u|₁² grows by ln 2 / 2π with each
    refinement. On a disk the L² error against Green's function falls at rate 1.
    """
    position = options.position

    def measure(space: pf.Space) -> tuple[pf.Function, dict[str, float]]:
        # Next to a curved boundary, only the finer levels may reach the source.
        if not _is_inside(space, position):
            return pf.Function(space), {}
        load = pf.assemble(Load(position), space)
        matrix = pf.assemble(STIFFNESS, space)
        u = pf.solve(matrix, load, space, dirichlet={"*": 0}, solver=options.solver)
        columns = {
            "l2_norm": pf.L2Norm()(u),
            "h1_seminorm": pf.H1Seminorm()(u),
            "load_sum": load.sum(),
        }
        if disk := _disk_of(space.mesh):
            # A quadrature point on the pole must not stand for its whole neighbourhood.
            nearest = 0.05 * math.sqrt(space.mesh.cell_measures.min())
            columns["l2_error"] = pf.L2Error(_greens_function(disk, position, nearest))(u)
        return u, columns

    study = pf.convergence_study(options.spaces(), measure)
    u, table, values = study.solution, study.table, study.values
    _require_interior(u.space, position)

    energy = values["h1_seminorm"] ** 2
    earlier = table["h1_seminorm"][-3] if options.refine >= 2 else None
    values["energy_growth"] = None if earlier is None else (energy - earlier**2) / 2
    checks = [
        pf.Check.close(
            "the source counts once",
            values["load_sum"],
            1,
            absolute=1e-10,
            meaning="The sum of the load vector is set against the source's strength, which is 1.",
        ),
        pf.Check.close(
            "energy equals u at the source",
            energy,
            u(position),
            relative=1e-6,
            meaning="The energy ∫|∇u|² is set against the source's work, which is u at its "
            "position.",
        ),
    ]
    is_settled = options.refine >= 3 and _is_settled_on_vertex(u.space, position)
    if is_settled:
        checks.append(
            pf.Check.close(
                "energy growth",
                values["energy_growth"],
                _GROWTH,
                relative=0.1,
                meaning="What the energy gains with a refinement is set against ln 2 / 2π.",
            )
        )
    norms = {name: (table["dofs"], table[name]) for name in ("l2_norm", "h1_seminorm")}
    figures = {"norms": pf.line_figure(norms, "dofs", "norm", log="x")}
    if disk := _disk_of(u.space.mesh):
        values["rate_l2"] = study.rate("l2_error")
        figures["convergence"] = study.figure({"l2_error": 1})
        if is_settled:
            checks += study.check_rate("l2_error", 0.8, 1.3)
        if is_settled and position == disk.centre:
            limit = disk.radius / math.sqrt(8 * math.pi)
            checks.append(
                pf.Check.close(
                    "L² norm",
                    values["l2_norm"],
                    limit,
                    relative=0.02,
                    meaning="The L² norm of u is set against that of Green's function of the disk.",
                )
            )
    return pf.Result(
        values=values,
        tables={"convergence": table},
        checks=checks,
        fields={"u": u},
        figures=figures,
    )


@pf.hookimpl
def plugfem_problems() -> dict[str, pf.Problem]:
    """The problem."""
    return {"point-source": point_source}


@pf.hookimpl
def plugfem_assemblers() -> dict[str, pf.LocalAssembler]:
    """Both sides of the equation."""
    return {"point-source-stiffness": STIFFNESS, "point-source-load": Load()}

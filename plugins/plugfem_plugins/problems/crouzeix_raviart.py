"""Laplace's equation with a nonconforming element."""

import numpy as np

import plugfem as pf
from plugfem_plugins.problems import exercise
from plugfem_plugins.problems.references import crouzeix_raviart as reference

_CIRCLES = 500
_POINTS_ON_CIRCLE = 256
STIFFNESS = exercise.stiffness("Σ ∫∇u·∇w over the cells, the matrix of crouzeix-raviart.", "CR")


class Options(exercise.PlaneOptions):
    """The options of crouzeix-raviart."""

    refine: int = 3
    element: str = "CR"
    exact: pf.Formula = pf.option(
        "log(sqrt((x+1)**2 + y**2))", "a harmonic function: the boundary data and the solution"
    )

    def coarse_mesh(self) -> pf.Mesh:
        """The mesh, if the formula is harmonic on it."""
        mesh = super().coarse_mesh()
        _require_harmonic(self.exact, mesh)
        return mesh


def _require_harmonic(formula: pf.Formula, mesh: pf.Mesh) -> None:
    """Compare means over circles with the values at their centres.

    Unlike the Laplacian at sample points, this also finds poles, kinks and branch cuts.
    """
    start, end = (mesh.points @ [1, 1j])[mesh.boundary.vertices].T
    while len(mesh.cells) < _CIRCLES:
        mesh = mesh.refined()
    chosen = np.random.default_rng(0).choice(len(mesh.cells), _CIRCLES, replace=False)
    centres = (mesh.points[mesh.cells[chosen]].mean(axis=1) @ [1, 1j])[:, None]
    nearest = start + (end - start) * ((centres - start) / (end - start)).real.clip(0, 1)
    radii = 0.9 * np.abs(centres - nearest).min(axis=1, keepdims=True)
    circles = centres + radii * np.exp(
        2j * np.pi * np.arange(_POINTS_ON_CIRCLE) / _POINTS_ON_CIRCLE
    )
    with np.errstate(all="ignore"):
        around, middle = (formula([z.real, z.imag]) for z in (circles, centres))
        variation = np.abs(around - middle).max(axis=1)
        tolerance = 1e-8 * variation + 1e-12 * np.abs(middle).max()
        holds = np.abs((around - middle).mean(axis=1)) <= tolerance
    if not holds.all():
        where = np.where(holds, np.inf, radii[:, 0]).argmin()
        x, y, radius = centres[where, 0].real, centres[where, 0].imag, radii[where, 0]
        raise pf.InputError(
            f"The exact solution '{formula}' is not harmonic within {radius:.2g} of ({x:.3g}, "
            f"{y:.3g}). Give a formula with Δu = 0 and no pole or branch cut inside the mesh."
        )


def _is_convex(mesh: pf.Mesh) -> bool:
    from scipy.spatial import ConvexHull

    corners = mesh.points[mesh.boundary.vertices.ravel()]
    return bool(ConvexHull(corners - corners[0]).volume <= (1 + 1e-9) * mesh.measure)


@pf.problem(
    sheet="10.3",
    examples=[{}, {"exact": "1 + 2*x - 3*y", "mesh": "l-shape", "refine": 1}, *reference.EXAMPLES],
)
def crouzeix_raviart(options: Options) -> pf.Result:
    """Δu = 0 with the nonconforming element, whose shape functions are 1 − 2λ.

    A harmonic formula gives the values at the midpoints of the boundary edges, and the errors.
    They fall at rate 2 in L² and at rate 1 in the broken H¹ seminorm, as those of P1 do.
    """
    norms = {"l2": pf.L2Error(options.exact), "h1": pf.H1Error(options.exact)}

    def measure(space: pf.Space) -> tuple[pf.Function, dict[str, float]]:
        matrix, data = pf.assemble(STIFFNESS, space), {"*": options.exact}
        u = pf.solve(matrix, np.zeros(space.size), space, dirichlet=data, solver=options.solver)
        interpolant = space.interpolate(options.exact)
        errors = {f"{name}_error": norm(u) for name, norm in norms.items()}
        return u, errors | {
            f"{name}_interpolant": norm(interpolant) for name, norm in norms.items()
        }

    study = pf.convergence_study(options.spaces(), measure)
    u, values = study.solution, study.values
    mesh, degree = u.space.mesh, u.space.element.degree
    orders = {"l2": degree + 1, "h1": degree}
    size = float(np.abs(u.coefficients).max() * np.sqrt(mesh.measure))
    sizes = {"l2": size, "h1": size / study.table["h"][-1]}

    # Theory bounds the error by that of the interpolant, so that tells which rate is due.
    checks = []
    is_in_space = values["l2_interpolant"] <= 1e-14 * size
    if is_in_space:
        checks.append(
            pf.Check.between(
                "patch test",
                values["l2_error"],
                high=1e-7 * size,
                scale=size,
                meaning="The exact solution lies in the element's space, so the L² error must be "
                "round-off.",
            )
        )
    due = {name: study.rate(f"{name}_interpolant", 1e-8 * sizes[name]) for name in norms}
    is_smooth = all(rate is None or rate > orders[name] - 0.1 for name, rate in due.items())
    for name, order in orders.items():
        values[f"rate_{name}"] = None if is_in_space else study.rate(f"{name}_error")
        if is_smooth and due[name] is not None and (name == "h1" or _is_convex(mesh)):
            checks += study.check_rate(f"{name}_error", order - 0.25)
    if not is_smooth and options.refine >= 3:
        pf.warn(
            "Even the interpolant misses the full rates, so they are not checked. The formula is "
            "singular at the boundary, or needs a finer mesh."
        )
    return pf.Result(
        values=values,
        tables={"convergence": study.table},
        checks=checks,
        fields={"u": u},
        figures={"convergence": study.figure({f"{name}_error": p for name, p in orders.items()})},
    )


@pf.hookimpl
def plugfem_problems() -> dict[str, pf.Problem]:
    """The problem."""
    return {"crouzeix-raviart": crouzeix_raviart}


@pf.hookimpl
def plugfem_assemblers() -> dict[str, pf.LocalAssembler]:
    """The matrix."""
    return {"crouzeix-raviart-stiffness": STIFFNESS}

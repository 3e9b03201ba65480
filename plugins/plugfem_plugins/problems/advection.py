"""Pure advection by least squares."""

from collections.abc import Iterator
from functools import partial
from typing import Any, Literal

import numpy as np

import plugfem as pf
from plugfem_plugins.problems import exercise
from plugfem_plugins.problems.references import advection as reference

_Velocity = tuple[pf.Formula, pf.Formula]

# The velocity v, the source f = v·∇u, and the solution u, which also serves as g.
_CASES = {
    "rotation": (("-y", "x"), "0", "sin(pi*(x^2 + y^2))"),
    "source": (
        ("2", "1"),
        "exp(x) * ((pi*cos(pi*x/2) + 2*sin(pi*x/2))*sin(pi*y/2) + pi/2*sin(pi*x/2)*cos(pi*y/2))",
        "sin(pi*x/2) * sin(pi*y/2) * exp(x)",
    ),
}
_STREAMLINES = 200
_STEPS_ACROSS = 100
_LONGEST_STREAMLINE = 20  # in diameters of the mesh


class Options(exercise.PlaneOptions):
    """The options of advection."""

    refine: int = 6
    element: str = exercise.element_option(exercise.is_continuous_in_plane)
    case: Literal["rotation", "source"] = pf.option("rotation", "data with a known solution")
    velocity: _Velocity | None = pf.option(None, "v, in place of the case's")
    source: pf.Formula | None = pf.option(None, "f, in place of the case's")
    inflow: pf.Formula | None = pf.option(None, "g, in place of the case's")


class StreamlineDiffusion(pf.Diffusion):
    """∫ (v·∇u)(v·∇w): diffusion with the tensor v vᵀ. By default each component of v is 1."""

    # Any function that is constant along the streamlines is in the kernel.
    kernel: Any = None

    def __init__(self, velocity: pf.CoefficientLike = np.ones_like) -> None:
        super().__init__(pf.Derived(lambda v: v[:, None] * v, velocity))
        self.symmetric = True

    def known_values(self) -> Iterator[pf.KnownValue]:
        """With v = (2, −x), v·∇u = 2y − x² and v·∇w = 2 − 3x."""
        case = partial(pf.KnownValue, u="x*y", test="x + 3*y", element="P2")
        yield case("v = (1, 1)", 4)
        yield case("v = (2, −x)", 1 / 2 + 1 / 12, subject=type(self)([2, "-x"]))


class StreamlineSource(pf.GradientSource):
    """∫ f (v·∇w). By default f and each component of v are 1."""

    def __init__(
        self,
        source: pf.CoefficientLike = 1,
        velocity: pf.CoefficientLike = np.ones_like,
        *,
        rule: int | str | None = None,
    ) -> None:
        super().__init__(pf.Derived(np.multiply, source, velocity), rule=rule)

    def known_values(self) -> Iterator[pf.KnownValue]:
        """With v = (2, −x), v·∇w = 2 − 3x."""
        yield pf.KnownValue("v = (1, 1)", 4, test="x + 3*y")
        subject = type(self)("y^2", [2, "-x"])
        yield pf.KnownValue("v = (2, −x)", 1 / 6, test="x + 3*y", subject=subject)


def _along(velocity: _Velocity, u: pf.Function) -> pf.Coefficient:
    """v·∇u."""
    return pf.Derived(lambda v, slope: (v * slope).sum(axis=0), velocity, pf.Gradient(u))


def _load_rule(space: pf.Space) -> str | None:
    return "vertex" if space.element.degree == 1 else None


def _inflow_boundary(mesh: pf.Mesh, velocity: _Velocity) -> pf.Facets:
    """The facets with v·n < 0 at their midpoint; a v that is tangential to round-off stays out."""
    v = np.array([component(mesh.boundary.midpoints) for component in velocity])
    if np.iscomplexobj(v) or not np.isfinite(v).all():
        raise pf.InputError(
            "The velocity must be real and finite on the boundary. Check its formulas."
        )
    speed = np.hypot(*v)
    enters = (v * mesh.boundary.normals).sum(axis=0) < -1e-9 * speed - 1e-14 * speed.max()
    return mesh.boundary[enters]


def _unreached_point(mesh: pf.Mesh, velocity: _Velocity) -> pf.Array | None:
    """A point whose streamline, followed upstream, never leaves the mesh, if one is found."""
    # Centroids could lie on a line where v vanishes, which does no harm; random points do not.
    random = np.random.default_rng(0)
    corners = mesh.points[random.choice(mesh.cells, _STREAMLINES)]
    starts = x = np.einsum("ni,nid->nd", random.dirichlet([1, 1, 1], _STREAMLINES), corners)
    step = np.linalg.norm(np.ptp(mesh.points, axis=0)) / _STEPS_ACROSS

    def upstream(points: pf.Array) -> pf.Array:
        v = np.array([component(points.T).real for component in velocity])
        return np.asarray(-step * (v / np.maximum(np.hypot(*v), 1e-300)).T)

    with np.errstate(all="ignore"):
        for _ in range(_LONGEST_STREAMLINE * _STEPS_ACROSS):
            x = x + upstream(x + upstream(x) / 2)
            inside = mesh.locate(x)[0] >= 0
            starts, x = starts[inside], x[inside]
            if not len(x):
                return None
    return np.asarray(starts[0])


def _orthogonality(u: pf.Function, velocity: _Velocity, source: pf.Formula) -> pf.Check:
    """The equations tested with w = u off the inflow and 0 on it, without matrix or load."""
    space = u.space
    w = pf.Function(space, np.conj(u.coefficients))
    w.coefficients[space.dofs_on(_inflow_boundary(space.mesh, velocity))] = 0
    test = _along(velocity, w)
    left = pf.integrate(pf.Derived(np.multiply, _along(velocity, u), test), space)
    right = pf.integrate(pf.Derived(np.multiply, source, test), space, rule=_load_rule(space))
    size = pf.integrate(pf.Derived(lambda t: np.abs(t) ** 2, test), space)
    return pf.Check.close(
        "normal equations",
        left,
        right,
        relative=1e-7,
        absolute=1e-7 * size,
        meaning="The least-squares equation is weighted with u itself, set to zero on the "
        "inflow, and both of its sides are integrated anew.",
    )


def _warn_of_data_left_over(options: Options) -> None:
    """The case's data fit each other, and are rarely meant beside the user's."""
    _, source, inflow = _CASES[options.case]
    if (options.velocity or options.source) and not options.inflow:
        pf.warn(
            f"The inflow data are still those of the case '{options.case}', g = {inflow}, which "
            "belong to another velocity or source. Give your own with --inflow, even if it is 0."
        )
    if options.velocity and not options.source and source != "0":
        pf.warn(
            f"The source is still that of the case '{options.case}', which belongs to another "
            "velocity. Give your own with --source, even if it is 0."
        )


@pf.problem(
    sheet="14.4",
    examples=[
        {},
        {"case": "source", "refine": 5},
        *reference.EXAMPLES,
    ],
)
def advection(options: Options) -> pf.Result:
    """v·∇u = f with u = g on the inflow boundary, by least squares.

    ∫(v·∇u)(v·∇w) = ∫f (v·∇w) for every w that is zero on the inflow. In the case rotation,
    v = (−y, x) and u = sin(π|x|²); in the case source, v = (2, 1) and u = sin(πx/2) sin(πy/2) eˣ.
    """
    (vx, vy), f, solution = _CASES[options.case]
    velocity = options.velocity or (pf.Formula(vx), pf.Formula(vy))
    source, inflow = options.source or pf.Formula(f), options.inflow or pf.Formula(solution)
    is_case = not (options.velocity or options.source or options.inflow)

    def measure(space: pf.Space) -> tuple[pf.Function, dict[str, Any]]:
        entry = _inflow_boundary(space.mesh, velocity)
        if not entry:  # a finer level may still have one
            return pf.Function(space), {}
        matrix = pf.assemble(StreamlineDiffusion(velocity), space)
        load = pf.assemble(StreamlineSource(source, velocity, rule=_load_rule(space)), space)
        try:
            u = pf.solve(matrix, load, space, dirichlet={entry: inflow}, solver=options.solver)
        except pf.SingularSystemError:
            raise pf.SingularSystemError(
                "The velocity vanishes in part of the mesh, or does not carry the inflow there, "
                "so nothing fixes u in that part. Change the velocity, or mesh only the flow."
            ) from None
        defect = pf.Derived(lambda a, b: np.abs(a - b) ** 2, _along(velocity, u), source)
        columns = {"residual": np.sqrt(pf.integrate(defect, space))}
        return u, columns | ({"l2_error": pf.L2Error(solution)(u)} if is_case else {})

    study = pf.convergence_study(options.spaces(), measure)
    u, degree = study.solution, study.solution.space.element.degree
    if not _inflow_boundary(u.space.mesh, velocity):
        raise pf.InputError(
            "The velocity ({}, {}) has no inflow boundary: v·n < 0 at the midpoint of no boundary "
            "edge, so nothing fixes u. Choose one that enters the mesh.".format(*velocity)
        )
    _warn_of_data_left_over(options)
    if (point := _unreached_point(u.space.mesh, velocity)) is not None:
        pf.warn(
            "The streamline through ({:.3g}, {:.3g}) does not come from the inflow boundary, so "
            "the data do not determine u there: its values depend on the mesh.".format(*point)
        )
        study.table.pop("l2_error", None)
    values = study.values | {"integral": pf.Integral()(u), "l2_norm": pf.L2Norm()(u)}
    values |= {"velocity": "{}, {}".format(*velocity), "source": str(source), "inflow": str(inflow)}
    checks, slopes = [_orthogonality(u, velocity, source)], {"residual": degree}
    if "l2_error" in study.table:
        values["rate_l2"], slopes = study.rate("l2_error"), {"l2_error": degree + 1}
    # The rate climbs slowly from below p towards p + 1, so its range is known on one mesh only.
    if "l2_error" in study.table and options.mesh == "square-4":
        low, levels = (1.5, 6) if degree == 1 else (degree, 4)
        high = 2 if degree == 1 and options.refine <= 8 else np.inf
        checks += study.check_rate("l2_error", low, high, levels=levels, noise=1e-7)
    return pf.Result(
        values=values,
        tables={"convergence": study.table},
        checks=checks,
        fields={"u": u},
        figures={"convergence": study.figure(slopes)},
    )


@pf.hookimpl
def plugfem_problems() -> dict[str, pf.Problem]:
    """The problem."""
    return {"advection": advection}


@pf.hookimpl
def plugfem_assemblers() -> dict[str, pf.LocalAssembler]:
    """The two sides of the least-squares equations."""
    return {"streamline-diffusion": StreamlineDiffusion(), "streamline-source": StreamlineSource()}

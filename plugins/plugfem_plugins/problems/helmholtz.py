"""Time-periodic waves from a localised source."""

import math
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, Literal

import numpy as np

import plugfem as pf
from plugfem_plugins.problems import exercise
from plugfem_plugins.problems.references import helmholtz as reference

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CENTRE, RADIUS = 0.5, 0.25
_FEWEST_POINTS = 10


class Options(exercise.PlaneOptions):
    """The options of helmholtz."""

    mesh: pf.MeshSource = "disk"
    omega: float = pf.option(10, "the angular frequency ω", above=0)
    boundary: Literal["absorbing", "dirichlet"] = pf.option(
        "absorbing", "∂û/∂n + iωû = 0, or û = 0"
    )
    probe: tuple[float, float] = pf.option((0, 0), "the point X,Y of u_probe")


def source(x: pf.Array) -> pf.Array:
    """f = cos²(2πr) for r = |x − (½, ½)| < ¼, at the points x (2, ...)."""
    squared = (x[0] - CENTRE) ** 2 + (x[1] - CENTRE) ** 2
    f, near = np.zeros_like(squared), squared < RADIUS**2
    f[near] = np.cos(2 * np.pi * np.sqrt(squared[near])) ** 2
    return np.asarray(f)


def operator(omega: float, boundary: str) -> pf.LocalAssembler:
    """∫∇û·∇w − ω²∫û w, and on an absorbing boundary + iω∮û w."""
    interior = pf.Diffusion() - omega * omega * pf.Mass()
    return interior + pf.Mass(1j * omega, boundary="*") if boundary == "absorbing" else interior


def _known_operator() -> Iterator[pf.KnownValue]:
    """∫∇û·∇w = 2, ∫û w = 5/12 and ∮û w = 7/3."""
    case = partial(pf.KnownValue, u="2*x - y", test="x")
    yield case("absorbing", 2 - 100 * 5 / 12 + 70j / 3)
    yield case("dirichlet", 2 - 9 * 5 / 12, subject=operator(3, "dirichlet"))


def _known_load() -> Iterator[pf.KnownValue]:
    """∫f = π/32 − 1/8π, and f is symmetric about (½, ½)."""
    mesh, value = pf.load_mesh("square-64").refined(2), 2 * (math.pi / 32 - 1 / (8 * math.pi))
    yield pf.KnownValue("a linear function", value, test="x + 3*y", mesh=mesh, tolerance=1e-4)


LOAD = pf.with_known_values(
    pf.Source(source).for_element("P1"), _known_load, "∫f w for the source of helmholtz."
)
LOAD.dimensions = (2,)


def solve(space: pf.Space, options: Options) -> tuple[pf.Function, pf.Array]:
    """û, and the load vector."""
    matrix = pf.assemble(operator(options.omega, options.boundary), space)
    load = pf.assemble(LOAD, space)
    dirichlet = {"*": 0} if options.boundary == "dirichlet" else None
    return pf.solve(matrix, load, space, dirichlet=dirichlet, solver=options.solver), load


def warn_if_unresolved(space: pf.Space, norm: float, points: float, options: Options) -> None:
    """Count the points per wavelength, and compare the norm with that of the coarser level."""
    if points < _FEWEST_POINTS:
        pf.warn(
            f"The mesh has only {points:.2g} points per wavelength, and needs {_FEWEST_POINTS} or "
            "more. Refine it, or use an element of higher degree."
        )
    # With an absorbing boundary nothing resonates, so a small phase error settles the matter.
    coarser_width = 4 * math.pi / (options.omega * points)
    diameter = 2 * math.sqrt(2) * np.abs(space.mesh.boundary.midpoints - CENTRE).max()
    phase_error = options.omega * diameter * (options.omega * coarser_width) ** 2 / 24
    if options.boundary == "absorbing" and phase_error < 0.01 and coarser_width < RADIUS / 10:
        return
    if space.mesh.parent is None:
        if options.boundary == "dirichlet":
            pf.warn(
                "There is no coarser level on which to test for resonance. Refine once or more."
            )
        return
    try:
        coarser = pf.L2Norm()(solve(pf.Space(space.mesh.parent, space.element), options)[0])
    except pf.SingularSystemError:
        coarser = math.inf
    if abs(coarser - norm) > 0.1 * norm:
        cause = ", or ω is near an eigenfrequency" * (options.boundary == "dirichlet")
        pf.warn(
            f"l2_norm is {norm:.4g}, but {coarser:.4g} on the next coarser level: the mesh is too "
            f"coarse{cause}. Refine until the two agree."
        )


def draw_parts(u: pf.Function, figure: "Figure") -> None:
    """The real part, the imaginary part and the modulus, side by side."""
    figure.set_size_inches(14, 3.9)
    parts = {"Re u": u.coefficients.real, "Im u": u.coefficients.imag, "|u|": abs(u.coefficients)}
    panels = figure.subplots(1, 3, gridspec_kw={"wspace": 0.1})
    for axes, (label, part) in zip(panels, parts.items(), strict=True):
        pf.Function(u.space, part).plot(axes, label)


@pf.problem(sheet="13.4", examples=[{"refine": 2}, *reference.EXAMPLES])
def helmholtz(options: Options) -> pf.Result:
    """−Δû − ω²û = f, for time-periodic waves u = Re(û exp(iωt)).

    The source is f = cos²(2πr) for r = |x − (½, ½)| < ¼. The boundary absorbs, ∂û/∂n + iωû = 0,
    or reflects, û = 0.
    """
    omega, absorbs = options.omega, options.boundary == "absorbing"
    space = options.space(is_complex=absorbs)
    if pf.Function(space)(options.probe, outside=1):
        raise pf.InputError(
            f"The probe {options.probe} is outside the mesh. Give a point inside with --probe X,Y."
        )
    u, load = solve(space, options)
    if not load.any():
        pf.warn("The source at (0.5, 0.5) misses the mesh or its quadrature points, so û = 0.")
    norm, points = pf.L2Norm()(u), pf.points_per_wavelength(space, omega)
    elastic, kinetic = pf.H1Seminorm()(u) ** 2 / 4, (omega * norm) ** 2 / 4
    values = {
        "dofs": space.size,
        "u_probe": u(options.probe),
        "l2_norm": norm,
        "energy_elastic": elastic,
        "energy_kinetic": kinetic,
        "points_per_wavelength": points,
    }
    warn_if_unresolved(space, norm, points, options)

    # Testing the equation with the conjugate of û: ∫|∇û|² − ω²∫|û|² + iω∮|û|² = ∫f conj(û).
    work = (load * u.coefficients.conj()).sum()
    noise = 1e-7 * (abs(work) + elastic + kinetic) + 1e-13 * (abs(u.coefficients) ** 2).sum()
    checks = [
        pf.Check.close(
            "energies balance the work",
            elastic - kinetic,
            work.real / 4,
            absolute=noise,
            meaning="The elastic minus the kinetic energy is set against the work of the source.",
        )
    ]
    if absorbs:
        supplied, radiated = omega * work.imag / 2, (omega * pf.L2Norm(boundary="*")(u)) ** 2 / 2
        values |= {"power_source": supplied, "power_radiated": radiated}
        name = "source power equals radiated power"
        checks.append(
            pf.Check.close(
                name,
                supplied,
                radiated,
                absolute=omega * noise,
                meaning="The mean power that the source supplies is set against what the boundary "
                "absorbs.",
            )
        )
    figures: dict[str, pf.Drawing] = {"u": partial(draw_parts, u)} if absorbs else {}
    return pf.Result(values=values | u.solver_info, checks=checks, fields={"u": u}, figures=figures)


@pf.hookimpl
def plugfem_problems() -> dict[str, pf.Problem]:
    """The problem."""
    return {"helmholtz": helmholtz}


@pf.hookimpl
def plugfem_assemblers() -> dict[str, pf.LocalAssembler]:
    """Both sides of the equation."""
    summary = "∫∇û·∇w − ω²∫û w + iω∮û w. By default ω = 10."
    default = operator(10, "absorbing").for_element("P1")
    return {
        "helmholtz-operator": pf.with_known_values(default, _known_operator, summary),
        "helmholtz-load": LOAD,
    }

"""Scattering of a plane wave, and its far field."""

import math
from functools import partial
from typing import Any, Literal

import numpy as np

import plugfem as pf
from plugfem_plugins.problems import exercise
from plugfem_plugins.problems.far_field import equation, geometry
from plugfem_plugins.problems.far_field.directions import directions_table
from plugfem_plugins.problems.far_field.functional import (
    WAVE_NUMBER,
    ContourFarField,
    Pattern,
    VolumeFarField,
    radial_cutoff,
)
from plugfem_plugins.problems.far_field.series import bessel_series
from plugfem_plugins.problems.references import far_field as reference

_FEWEST_POINTS = 10
_BYTES_PER_ANGLE = 1500
_NOISE = 1e-8  # what the linear solver may leave, relative to the pattern


class Options(exercise.PlaneOptions):
    """The options of far-field."""

    mesh: pf.MeshSource = "scatterer"
    k: float = pf.option(WAVE_NUMBER, "the wave number outside the scatterer", at_least=1e-6)
    index: float = pf.option(math.sqrt(2), "the refractive index of the scatterer", at_least=1e-6)
    angles: int = pf.option(360, "evenly spaced rows of the table pattern", at_least=1)
    directions: tuple[float, ...] = pf.option(
        (0, 90, 180), "the angles of the table directions, in degrees"
    )
    boundary: Literal["robin", "bayliss-turkel"] = pf.option("robin", "the absorbing condition")
    scatterer: str = pf.option("scatterer", "the region of the scatterer")
    outer: str = pf.option("*", "the outer boundary; * is the whole boundary")


def absorbing_condition(mesh: pf.Mesh, options: Options) -> tuple[complex, complex]:
    """α and β of ∂u/∂n + αu − β ∂²u/∂s² = 0."""
    if options.boundary == "robin":
        return 1j * options.k, 0
    radius = geometry.outer_radius(mesh)
    beta = 1 / (2 * (1j * options.k + 1 / radius))
    return 1j * options.k + 1 / (2 * radius) - beta / (4 * radius**2), beta


def scattered_field(
    space: pf.Space, alpha: complex, beta: complex, options: Options
) -> pf.Function:
    """Solve −Δu − κ²u = (κ² − k²) exp(ikx), with the absorbing condition."""
    if space.element.continuity not in (("continuous",) if beta else ("continuous", "midpoint")):
        raise pf.InputError(
            f"The element {space.element} is not continuous enough for the condition "
            f"'{options.boundary}'. Choose P1 or P2."
        )
    operator = equation.operator(
        options.k, options.index, alpha, beta, options.scatterer, options.outer
    )
    source = equation.load(options.k, options.index, options.scatterer)
    matrix, load = pf.assemble(operator, space), pf.assemble(source, space)
    return pf.solve(matrix, load, space, solver=options.solver)


def limit_checks(
    volume: list[Pattern], contour: list[Pattern], exact: Pattern | None, options: Options
) -> list[pf.Check]:
    """Identities of the limit, which must hold to within the change over the last two levels."""
    noise = _NOISE * math.sqrt(volume[-1].cross_section)
    change = volume[-1].distance(volume[-2]) + noise
    gap, allowed = volume[-1].distance(contour[-1]), change + contour[-1].distance(contour[-2])
    checks = [
        pf.Check.between(
            "contour and volume forms agree",
            gap,
            high=2 * allowed,
            meaning="This is the distance between the far fields of the two forms. It may be twice "
            "what they changed at the last refinement.",
        )
    ]
    if exact is None:
        return checks
    checks.append(
        pf.Check.between(
            "error of the volume form",
            volume[-1].distance(exact),
            high=change,
            meaning="This is the distance from the series solution. It may be what the far "
            "field changed at the last refinement.",
        )
    )
    if options.boundary == "bayliss-turkel":
        truncation = abs(exact.cross_section - exact.extinction(options.k))
        before, after = ([p.cross_section, p.extinction(options.k)] for p in volume[-2:])
        allowed = truncation + float(np.abs(np.subtract(after, before)).sum()) + noise
        checks.append(
            pf.Check.close(
                "optical theorem",
                after[0],
                after[1],
                absolute=allowed,
                meaning="The scattered power is set against the extinction, which follows from the "
                "far field straight ahead.",
            )
        )
    return checks


def polar_figure(figure: Any, *, computed: Pattern, free_space: Pattern | None) -> None:
    """|far_field| over the angle."""
    angles = np.linspace(0, 2 * np.pi, 1441)
    axes = figure.add_subplot(projection="polar")
    axes.plot(angles, np.abs(computed.far_field(angles)), label="computed")
    if free_space is not None:
        axes.plot(angles, np.abs(free_space.far_field(angles)), "--", label="free space (Mie)")
    axes.set_title("|far field| of a wave that travels to the left")
    axes.set_rlabel_position(22.5)
    axes.legend(loc="upper left", bbox_to_anchor=(0.95, 1), frameon=False)


@pf.problem(sheet="14.1", examples=[{"refine": 3}, *reference.EXAMPLES])
def far_field(options: Options) -> pf.Result:
    """−Δu − κ²u = (κ² − k²) exp(ikx): the far field of a scattered plane wave.

    κ = index · k in the scatterer and k outside. The wave travels to the left, and the scattered
    field u goes as far_field · exp(−ikr) / √r.
    """
    k, scatterer, mesh = options.k, options.scatterer, options.coarse_mesh()
    pf.require_memory(options.angles * _BYTES_PER_ANGLE, "The pattern", "Ask for fewer angles.")
    geometry.check_layout(mesh, scatterer, options.outer)
    alpha, beta = absorbing_condition(mesh, options)
    radii = geometry.concentric_radii(mesh, scatterer)
    wave_number = {scatterer: options.index * k, "*": k}
    extent = float(np.ptp(mesh.points, axis=0).max())
    pf.require_memory(
        extent * k * max(options.index, 1) * 2e6, "The far field", "Lower k or index."
    )
    exact = bessel_series(k, options.index, radii[0], (radii[1], alpha, beta)) if radii else None
    volume: list[Pattern] = []
    contour: list[Pattern] = []

    def measure(space: pf.Space) -> tuple[pf.Function, dict[str, float]]:
        u = scattered_field(space, alpha, beta, options)
        cutoff = radial_cutoff(*radii) if radii else geometry.harmonic_cutoff(space, scatterer)
        volume.append(
            Pattern.of(u, k, partial(VolumeFarField, k, cutoff=cutoff, scatterer=scatterer))
        )
        contour.append(Pattern.of(u, k, partial(ContourFarField, k, boundary=options.outer)))
        columns = {
            "points_per_wavelength": pf.points_per_wavelength(space, wave_number),
            "cross_section": volume[-1].cross_section,
        }
        if exact is not None:
            columns["error_volume"] = volume[-1].distance(exact)
            columns["error_contour"] = contour[-1].distance(exact)
        return u, columns

    study = pf.convergence_study(options.spaces(is_complex=True), measure)
    u, values, points = study.solution, study.values, study.table["points_per_wavelength"]
    if points[-1] < _FEWEST_POINTS:
        pf.warn(
            f"The mesh has only {points[-1]:.2g} points per wavelength, and needs {_FEWEST_POINTS} "
            "or more. Refine it, or use an element of higher degree."
        )
    free_space = bessel_series(k, options.index, radii[0]) if radii else None
    figures: dict[str, Any] = {
        "pattern": partial(polar_figure, computed=volume[-1], free_space=free_space)
    }
    # Theory speaks of a level once its phase error across the mesh, kD (kh)²/24, is small.
    resolved = sum(n >= max(_FEWEST_POINTS, 4 * math.sqrt(k * extent)) for n in points)
    checks = limit_checks(volume, contour, exact, options) if resolved >= 2 else []
    if exact is not None:
        degree, noise = u.space.element.degree, _NOISE * math.sqrt(exact.cross_section)
        values |= {
            f"rate_{form}": study.rate(f"error_{form}", noise) for form in ("volume", "contour")
        }
        figures["convergence"] = study.figure({"error_volume": 2 * degree, "error_contour": degree})
        if resolved >= 3:
            checks += study.check_rate("error_volume", degree + 0.7, noise=noise)
            checks += study.check_rate("error_contour", degree - 0.3, noise=noise)
    degrees = 360 * np.arange(options.angles) / options.angles
    pattern = {
        "angle": degrees,
        "functional": volume[-1](np.radians(degrees)),
        "far_field": volume[-1].far_field(np.radians(degrees)),
    }
    incident = u.space.interpolate(lambda x: np.exp(1j * k * x[0]))
    tables: dict[str, Any] = {"convergence": study.table, "pattern": pattern}
    if options.directions:
        forms = {"volume": volume, "contour": contour}
        tables["directions"] = directions_table(options.directions, study, forms, _NOISE)
    return pf.Result(
        values=values,
        tables=tables,
        checks=checks,
        fields={"scattered": u, "total": u + incident},
        figures=figures,
    )


@pf.hookimpl
def plugfem_problems() -> dict[str, pf.Problem]:
    """The problem."""
    return {"far-field": far_field}


@pf.hookimpl
def plugfem_functionals() -> dict[str, pf.Functional]:
    """Both forms of the functional, at the angles 0 and π."""
    return {"far-field-contour": ContourFarField(), "far-field-volume": VolumeFarField()}


@pf.hookimpl
def plugfem_assemblers() -> dict[str, pf.LocalAssembler]:
    """Both sides of the equation."""
    return equation.registered()

"""Waves on the real line, cut off by perfectly matched layers."""

import math
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

import plugfem as pf
from plugfem_plugins.problems import exercise
from plugfem_plugins.problems.references import wave_pml as reference

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BYTES_PER_CELL = 1600  # with the frames of the animation
_WIDEST_CELL = 1 / 40  # twenty cells across the pulse


class Options(pf.Parameters):
    """The options of wave-pml."""

    cells: int = pf.option(1000, "cells of the even mesh, with those of the layers", at_least=1)
    steps: int = pf.option(10000, "time steps", at_least=1)
    end_time: float = pf.option(2, "the final time", above=0)
    sigma: float = pf.option(50, "the damping σ₀ in the layers", at_least=0)
    layer: float = pf.option(0.25, "the width L of each layer", at_least=0)
    speed: pf.Formula = pf.option(1, "the speed c in [−1, 1]; the layers continue its end values")
    stepper: str = exercise.stepper_option("dissipative-leapfrog", pf.SplitSystem)


def pulse(x: pf.Array) -> pf.Array:
    """p(x) = cos⁴(2πx) for |x| < ¼."""
    return np.where(np.abs(x) < 0.25, np.cos(2 * np.pi * x) ** 4, 0)


def initial_velocity(x: pf.Array) -> pf.Array:
    """v₀ = −½ p′ at the points x (1, ...)."""
    angle = 2 * np.pi * x[0]
    return np.where(np.abs(x[0]) < 0.25, 4 * np.pi * np.cos(angle) ** 3 * np.sin(angle), 0)


def travelling_pulses(x: pf.Array, time: float, c: float) -> pf.Array:
    """d'Alembert's solution on the real line for a constant speed."""
    return (0.5 + 0.25 / c) * pulse(x - c * time) + (0.5 - 0.25 / c) * pulse(x + c * time)


def squared_speed(speed: pf.Formula, x: pf.Array) -> pf.Array:
    """c² at the points x (1, ...). Beyond ±1 it is constant, so that nothing is reflected there."""
    c = speed(x.clip(-1, 1))
    if np.iscomplexobj(c) or not (c > 0).all():
        raise pf.InputError(f"'{speed}' must be real and positive on all of [−1, 1].")
    return c**2


class Damping(pf.Mass):
    """∫σ u w, the damping of wave-pml. By default σ = 1."""

    element, dimensions = "P1", (1,)

    def known_values(self) -> Iterator[pf.KnownValue]:
        """With a layer on [0, 0.4]."""
        layer = type(self)({"near": 50, "*": 0})
        yield pf.KnownValue("a layer", 50 * 0.08, u="x", subject=layer, dimension=1)


def _known_load() -> Iterator[pf.KnownValue]:
    """By parts, ∫v₀ w = ½ ∫p w′, and ∫p = 3/16."""
    mesh = pf.interval_mesh(np.linspace(-0.5, 1, 61))
    yield pf.KnownValue("a linear function", 3 / 16, test="2*x + 1", mesh=mesh, tolerance=1e-6)


MASS = exercise.stated(pf.Mass(), "∫u w, the mass of wave-pml.", 19 / 6, dimension=1)
COUPLING = exercise.stated(pf.Advection(1), "∫u_x q, which couples u and v.", 3, dimension=1)
LOAD = pf.with_known_values(
    pf.Source(initial_velocity).for_element("P1"), _known_load, "∫v₀ w, the load of wave-pml."
)
MASS.dimensions = COUPLING.dimensions = LOAD.dimensions = (1,)


def mark_layers(width: float, axes: "Axes") -> None:
    """Shade and name the layers."""
    for side in (-1, 1):
        axes.axvspan(side, side * (1 + width), color="0.85", zorder=0)
        middle, beside = side * (1 + width / 2), axes.get_xaxis_transform()
        axes.text(middle, 0.97, "layer", transform=beside, rotation=90, ha="center", va="top")


def layered_system(space: pf.Space, inside: pf.Function, options: Options) -> pf.SplitSystem:
    """The equations for u in `space`, and for v in the constants on each cell."""
    constants, lengths = inside.space, space.mesh.cell_measures
    try:
        with np.errstate(all="ignore"):
            squared_speed(options.speed, space.nodes.T)
        stretch = pf.Source(lambda x: squared_speed(options.speed, x), rule=4)
        mean_square = pf.assemble(stretch, constants) / lengths
    except pf.InputError as error:
        raise pf.InputError(f"Bad value for 'speed': {error}") from None
    # A layer starts at a node: within one cell, damping would steepen u on the inner side too.
    sigma = pf.Function(constants, options.sigma * (inside.coefficients < 1e-9))
    slopes = pf.assemble(COUPLING, constants, trial=space)
    load = pf.assemble(LOAD, space)
    return pf.SplitSystem(
        pf.assemble(MASS, space),
        gradient=slopes * (mean_square / lengths)[:, None],
        weights=lengths / mean_square,
        damping=pf.assemble(Damping(sigma), space),
        decay=sigma.coefficients,
        load=lambda time: load,
    )


def accuracy_checks(
    values: dict[str, float], c: float, h: float, options: Options
) -> list[pf.Check]:
    """The first energy and the last error against theory, for a constant speed."""
    width = math.hypot(h, c * options.end_time / options.steps)
    energy = (0.25 + c**2) * 5 * math.pi**2 / 8
    checks = [
        pf.Check.close(
            "initial energy",
            values["energy_initial"],
            energy,
            relative=(12 * width) ** 2,
            meaning="The discrete energy at t = 0 is set against that of the exact pulse.",
        )
    ]
    # Dispersion, with |p‴| < 3000; the echo of the discrete jump in σ; and that of the far end.
    dispersion = 3000 / 12 * width**2 * (c * options.end_time + 0.1)
    jump = options.sigma * width / c * (8 * width + options.sigma * width / c / 20)
    echo = 2 * math.exp(-2 * options.sigma * max(options.layer - h, 0) / c)
    relative = dispersion + (jump + echo if c * options.end_time > 0.7 else 0)
    if relative < 0.25:
        bound = relative * max(1, 0.5 / c)
        checks.append(
            pf.Check.between(
                "max_error within its bound",
                values["max_error"],
                high=bound,
                meaning="The greatest error against the exact pulses may not exceed what "
                "dispersion and the layer's echoes explain.",
            )
        )
    return checks


@pf.problem(
    sheet="13.3",
    examples=[{"steps": 2000}, *reference.EXAMPLES],
)
def wave_pml(options: Options) -> pf.Result:
    """u_tt = (c² u_x)_x on the real line, with perfectly matched layers beyond ±1.

    In split form, u_t + σu − v_x = v₀ and v_t + σv = c² u_x, with σ = σ₀ for |x| > 1.
    The pulse p = cos⁴(2πx), |x| < ¼, starts with the velocity v₀ = −½ p′.
    """
    cells, steps = options.cells, options.steps
    pf.require_memory(cells * _BYTES_PER_CELL, f"A mesh of {cells:.3g} cells", "Use fewer.")
    x = np.linspace(-1 - options.layer, 1 + options.layer, cells + 1)
    mesh, h = pf.interval_mesh(x), x[1] - x[0]
    space, is_inside = pf.Space(mesh, pf.Lagrange(1)), np.abs(x) <= 1 + 1e-9 * h
    if not is_inside.any():
        raise pf.InputError("No node lies in [−1, 1]. Use more cells or a thinner layer.")
    if h > _WIDEST_CELL:
        pf.warn(f"Only {0.5 / h:.2g} cells span the pulse, and it needs 20. Use more cells.")
    # The share of each cell that lies in [−1, 1]: those ends need not be nodes.
    inside = pf.Function(pf.Space(mesh, "P0"), np.diff(x.clip(-1, 1)) / np.diff(x))
    system = layered_system(space, inside, options)
    if options.sigma * h > options.speed(np.array([[-1.0, 1.0]])).min():
        pf.warn("A wave decays within one cell of the layer, which then reflects. Lower sigma.")
    stepper = pf.lookup("stepper", options.stepper)
    states = stepper.run(system, pulse(x), end_time=options.end_time, steps=steps)

    inner_mass = pf.assemble(pf.Mass(inside), space)
    inner_stiffness = (system.gradient.T * (system.weights * inside.coefficients)) @ system.gradient
    energies = pf.Energies(inner_mass, inner_stiffness, steps, half_steps=True)
    frames = pf.Frames(
        steps, overlay=partial(mark_layers, options.layer) if options.layer else None
    )
    for state in states:
        energies.record(state)
        frames.record(state.step, state.time, pf.Function(space, state.u))

    table, checks = energies.table, []
    total = table["total"]
    values = {
        "dofs": space.size + cells,
        "energy_initial": total[0],
        "energy_ratio": total[-1] / total[0] if total[0] else None,
    }
    # The scheme dissipates a modified energy, which is within a factor 1 − (τ/limit)² of this one.
    courant = (options.end_time / steps) ** 2 * system.largest_eigenvalue / 4
    if h <= _WIDEST_CELL and courant < 0.9 and steps > 1:
        growth = total.max() / total[0]
        checks.append(
            pf.Check.between(
                "energy does not grow",
                growth,
                high=1e-9 + 1 / (1 - courant),
                meaning="This is the greatest energy of the run, divided by the first.",
            )
        )
    if (c := options.speed.constant) is not None:
        exact = travelling_pulses(x, options.end_time, c.real)
        values["max_error"] = np.abs(state.u - exact)[is_inside].max()
        if h <= _WIDEST_CELL and stepper.order >= 2:
            checks += accuracy_checks(values, c.real, h, options)
    lines = {name: (table["time"], table[name]) for name in ("elastic", "kinetic", "total")}
    return pf.Result(
        values=values,
        tables={"energy": table},
        checks=checks,
        fields={"u": frames.functions[-1]},
        figures={"energy": pf.line_figure(lines, "time", "energy in [−1, 1]", log="y")},
        series={"u": frames},
    )


@pf.hookimpl
def plugfem_problems() -> dict[str, pf.Problem]:
    """The problem."""
    return {"wave-pml": wave_pml}


@pf.hookimpl
def plugfem_assemblers() -> dict[str, pf.LocalAssembler]:
    """The terms of the split equations."""
    return {
        "wave-pml-mass": MASS,
        "wave-pml-damping": Damping(),
        "wave-pml-coupling": COUPLING,
        "wave-pml-load": LOAD,
    }

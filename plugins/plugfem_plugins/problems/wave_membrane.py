"""A vibrating membrane, as a study in space and time."""

import math
from typing import Any

import numpy as np

import plugfem as pf
from plugfem_plugins.problems import exercise
from plugfem_plugins.problems.references import wave_membrane as reference

FREQUENCY = math.sqrt(2) * math.pi
SHAPE = "sin(pi*x) * sin(pi*y)"
_BYTES_PER_DOF = 500  # the frames of the animation

STIFFNESS = exercise.stiffness("∫∇u·∇w, the stiffness of wave-membrane.")
MASS = exercise.stated(pf.Mass(), "∫u w, the mass of wave-membrane.", 19 / 6)
# The vertex rule adds h³/3 for each of the intervals, 0.4 and 0.6 long.
LUMPED_MASS = exercise.stated(
    pf.Mass(lumped=True), "∫u w by the vertex rule, for explicit steppers.", 3.26, dimension=1
)


class Options(exercise.PlaneOptions):
    """The options of wave-membrane."""

    refine: int = 5
    steps: int = pf.option(64, "time steps on the finest level", at_least=1)
    end_time: float = pf.option(1, "the final time", above=0)
    stepper: str = exercise.stepper_option("crank-nicolson", pf.SecondOrderSystem)


def membrane(space: pf.Space, stepper: pf.TimeStepper[Any], solver: str) -> pf.SecondOrderSystem:
    """M μ″ + A μ = 0, fixed at the edge. Explicit steppers get a lumped mass for degree 1."""
    mass = pf.assemble(LUMPED_MASS if stepper.explicit and space.basis.degree == 1 else MASS, space)
    stiffness = pf.assemble(STIFFNESS, space)
    return pf.SecondOrderSystem(
        mass, stiffness, fixed=space.dofs_on("*"), solver=solver, space=space
    )


def refuse_unstable(
    systems: list[pf.SecondOrderSystem], stepper: pf.TimeStepper[Any], options: Options
) -> None:
    """Name the least `steps` with which every level is stable, before any of them runs."""
    needed = max(
        (stepper.steps_needed(system, options.end_time) - 1) * 2**halvings + 1
        for halvings, system in enumerate(reversed(systems))
    )
    if options.steps < needed:
        raise pf.InputError(
            f"The stepper {options.stepper} is unstable with {options.steps} steps on this mesh. "
            f"Take at least {needed} steps, or an implicit stepper."
        )


def accuracy_checks(study: pf.Study, order: int, options: Options) -> list[pf.Check]:
    """The error against its a priori bound, where that bound says something."""
    space = study.solution.space
    in_space = (
        2 * math.pi * space.element.degree / pf.points_per_wavelength(space, FREQUENCY)
    ) ** 2
    in_time = (FREQUENCY * options.end_time / options.steps) ** order
    # The interpolation error, and a phase error that grows with time.
    relative = in_space / 8 + FREQUENCY * options.end_time * (in_space / 24 + in_time / 2)
    if relative > 0.25:
        return []
    bound = relative * math.sqrt(space.mesh.measure) / 2
    return [
        pf.Check.between(
            "l2_error within its bound",
            study.values["l2_error"],
            high=bound,
            meaning="The L² error at the end may not exceed what interpolation and the error in "
            "phase explain.",
        )
    ]


@pf.problem(
    sheet="13.2",
    examples=[{}, {"stepper": "leapfrog", "refine": 4}, *reference.EXAMPLES],
)
def wave_membrane(options: Options) -> pf.Result:
    """u_tt = Δu for a membrane that is fixed at its edge.

    It is released from rest at sin πx sin πy, so on the unit square u = cos(√2 πt) sin πx sin πy.
    The study halves the time step with the mesh width.
    """
    stepper = pf.lookup("stepper", options.stepper)
    systems = {space: membrane(space, stepper, options.solver) for space in options.spaces()}
    *_, finest = systems
    pf.require_memory(finest.size * _BYTES_PER_DOF, "The animation", "Refine less.")
    refuse_unstable(list(systems.values()), stepper, options)
    halvings = {space: options.refine - level for level, space in enumerate(systems)}
    is_exact = pf.integrate(f"({SHAPE})^2", finest, boundary="*") < 1e-24
    exact = f"{math.cos(FREQUENCY * options.end_time)!r} * {SHAPE}"

    system, frames = systems[finest], pf.Frames(options.steps)
    energies = pf.Energies(
        system.mass, system.stiffness, options.steps, half_steps=stepper.staggered
    )
    invariants = []

    def measure(space: pf.Space) -> tuple[pf.Function, dict[str, Any]]:
        steps, system = -(-options.steps // 2 ** halvings[space]), systems.pop(space)
        shape = space.interpolate(SHAPE).coefficients
        for state in stepper.run(system, shape, end_time=options.end_time, steps=steps):
            u = pf.Function(space, state.u)
            if space is finest:
                energies.record(state)
                frames.record(state.step, state.time, u)
                if state.step in (0, steps):
                    invariants.append(stepper.conserved(system, options.end_time / steps, state))
        return u, {"steps": steps} | ({"l2_error": pf.L2Error(exact)(u)} if is_exact else {})

    study, table = pf.convergence_study(list(systems), measure), energies.table
    values = study.values | {"energy": table["total"][-1], "energy_drift": energies.drift()}
    lines = {name: (table["time"], table[name]) for name in ("elastic", "kinetic", "total")}
    figures, checks = {"energy": pf.line_figure(lines, "time", "energy")}, []
    if invariants[0]:
        noise = 1e-9 * np.sqrt(options.steps)
        checks.append(
            pf.Check.close(
                "energy is kept",
                *invariants[::-1],
                relative=noise,
                meaning="The energy that the stepper conserves is set at the end against its value "
                "at the start.",
            )
        )
    if is_exact:
        values["rate_l2"] = study.rate("l2_error")
        figures["convergence"] = study.figure({"l2_error": min(stepper.order, 2)})
        checks += accuracy_checks(study, stepper.order, options)
    return pf.Result(
        values=values,
        tables={"convergence": study.table, "energy": table},
        checks=checks,
        fields={"u": study.solution},
        figures=figures,
        series={"u": frames},
    )


@pf.hookimpl
def plugfem_problems() -> dict[str, pf.Problem]:
    """The problem."""
    return {"wave-membrane": wave_membrane}


@pf.hookimpl
def plugfem_assemblers() -> dict[str, pf.LocalAssembler]:
    """The matrices."""
    return {
        "wave-membrane-stiffness": STIFFNESS,
        "wave-membrane-mass": MASS,
        "wave-membrane-lumped-mass": LUMPED_MASS,
    }

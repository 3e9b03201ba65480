"""A string that is shaken at one end."""

import math

import numpy as np

import plugfem as pf
from plugfem_plugins.problems import exercise
from plugfem_plugins.problems.references import wave_string as reference

_BYTES_PER_NODE = 1200  # with the frames of the animation
_BYTES_PER_ENTRY = 250  # of the table U, and its JSON

STIFFNESS = exercise.stiffness("∫u′w′; c times this is the stiffness of wave-string.")
# The vertex rule adds h³/3 for each of the intervals, 0.4 and 0.6 long, to 19/6.
MASS = exercise.stated(
    pf.Mass(lumped=True), "∫u w by the vertex rule, the mass of wave-string.", 3.26, dimension=1
)


class Options(pf.Parameters):
    """The options of wave-string."""

    nodes: int = pf.option(100, "interior nodes", at_least=1)
    steps: int = pf.option(2000, "time steps", at_least=1)
    end_time: float = pf.option(7, "the final time", above=0)
    c: float = pf.option(1, "the coefficient c; the wave speed is √c", above=0)
    stepper: str = exercise.stepper_option("leapfrog", pf.SecondOrderSystem)
    probe: tuple[int, int] | None = pf.option(
        None, "NODE,STEP of u_probe; by default (nodes − 1) // 2 and steps − 1", at_least=0
    )
    keep_all: bool = pf.option(False, "keep u at every node and time level, as the table U")


def shake(time: float) -> float:
    """g(t), the motion of the right end."""
    return math.sin(time) if time <= math.pi else 0.0


def reflections(x: pf.Array, time: float, speed: float) -> pf.Array:
    """The exact solution: Σ over m ≥ 0 of g(t − (2m + 1 − x)/s) − g(t − (2m + 1 + x)/s)."""
    # The terms in which g is a sine are consecutive, and such a sum of sines has a closed form.
    delay = time - (1 + np.array([-x, x])) / speed
    first = np.maximum(np.ceil((delay - math.pi) * speed / 2), 0)
    count = np.maximum(np.floor(delay * speed / 2) - first + 1, 0)
    sums = np.sin(delay - (2 * first + count - 1) / speed) * np.sin(count / speed)
    return np.asarray((sums[0] - sums[1]) / math.sin(1 / speed))


@pf.problem(
    sheet="13.1",
    examples=[{}, {"stepper": "crank-nicolson", "c": 4, "steps": 1000}, *reference.EXAMPLES],
)
def wave_string(options: Options) -> pf.Result:
    """u_tt = c u_xx on (0, 1), for a string that is shaken at one end.

    It is at rest at first; u(0, t) = 0; u(1, t) = sin t up to t = π, and 0 afterwards.
    P1 elements on an even mesh, with lumped mass.
    """
    nodes, steps, speed = options.nodes, options.steps, math.sqrt(options.c)
    probe_node, probe_step = options.probe or ((nodes - 1) // 2, steps - 1)
    if probe_node > nodes + 1 or probe_step > steps:
        raise pf.InputError(
            f"The probe {probe_node},{probe_step} is out of range: NODE runs from 0 to "
            f"{nodes + 1}, and STEP from 0 to {steps}."
        )
    pf.require_memory(nodes * _BYTES_PER_NODE, f"A string of {nodes:.3g} nodes", "Use fewer.")
    if options.keep_all:
        entries = (nodes + 2) * (steps + 1)
        pf.require_memory(
            entries * _BYTES_PER_ENTRY,
            f"The table U of {entries:.3g} entries",
            "Take fewer nodes or steps, or leave out keep-all.",
        )
    x = np.linspace(0, 1, nodes + 2)
    space = pf.Space(pf.interval_mesh(x), pf.Lagrange(1))
    system = pf.SecondOrderSystem(
        pf.assemble(MASS, space),
        pf.assemble(options.c * STIFFNESS, space),
        fixed=[0, nodes + 1],
        prescribed=lambda time: [0, shake(time)],
    )
    stepper = pf.lookup("stepper", options.stepper)
    states = stepper.run(system, np.zeros_like(x), end_time=options.end_time, steps=steps)

    free_mass = system.mass * ((x > 0) & (x < 1))
    energies = pf.Energies(free_mass, system.stiffness, steps, half_steps=stepper.staggered)
    frames, error, released = pf.Frames(steps), 0.0, None
    levels = []
    for state in states:
        if options.keep_all:
            levels.append(np.append(state.time, state.u))
        energies.record(state)
        frames.record(state.step, state.time, pf.Function(space, state.u))
        error = max(error, np.abs(state.u - reflections(x, state.time, speed)).max())
        if state.step == probe_step:
            probed = state.u[probe_node]
        if released is None and state.time - options.end_time / steps > math.pi:
            released = state

    table, tau, checks = energies.table, options.end_time / steps, []
    if released is not None and released is not state:
        before, after = (stepper.conserved(system, tau, each) for each in (released, state))
        if before is not None:
            noise = 1e-8 * table["total"].max()
            checks.append(
                pf.Check.close(
                    "energy is kept after t = π",
                    after,
                    before,
                    absolute=noise,
                    meaning="The energy that the stepper conserves is set at the end against "
                    "its value when the forcing stops.",
                )
            )
    # Dispersion smears the kinks of u, whose slope is 1/speed, over this length.
    smear = (speed * options.end_time * ((nodes + 1) ** -2 + (2 * speed * tau) ** 2)) ** (1 / 3)
    if stepper.order >= 2 and smear < min(speed, 1) / 2:
        checks.append(
            pf.Check.between(
                "error within dispersion",
                error,
                high=smear / speed,
                meaning="The greatest error may not exceed what the smearing of the wave's kinks "
                "explains.",
            )
        )
    lines = {name: (table["time"], table[name]) for name in ("elastic", "kinetic", "total")}
    tables = {"energy": table}
    if options.keep_all:
        names = ["time", *(f"u_{node}" for node in range(nodes + 2))]
        tables["U"] = dict(zip(names, np.transpose(levels), strict=True))
    return pf.Result(
        values={
            "dofs": space.size,
            "u_probe": probed,
            "max_error": error,
            "energy_final": table["total"][-1],
            "energy_drift": energies.drift(after=math.pi),
        },
        tables={**tables},
        checks=checks,
        fields={"u": frames.functions[-1]},
        figures={"energy": pf.line_figure(lines, "time", "energy")},
        series={"u": frames},
    )


@pf.hookimpl
def plugfem_problems() -> dict[str, pf.Problem]:
    """The problem."""
    return {"wave-string": wave_string}


@pf.hookimpl
def plugfem_assemblers() -> dict[str, pf.LocalAssembler]:
    """The matrices."""
    return {"wave-string-stiffness": STIFFNESS, "wave-string-mass": MASS}

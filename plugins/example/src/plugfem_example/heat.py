"""The heat equation in a body whose boundary is kept cold."""

import math

import numpy as np

import plugfem as pf

MODE = "sin(pi*x) * sin(pi*y)"


class Options(pf.ElementParameters):
    """The options of heat."""

    element: str = "P3"
    refine: int = 3
    initial: pf.Formula = pf.option(MODE, "the temperature at t = 0")
    end_time: float = pf.option(0.1, "the length of the run", above=0)
    steps: int = pf.option(128, "time steps on the finest level", at_least=1)
    stepper: str = pf.option("sdirk2", "the time stepper", kind="stepper")


@pf.problem(examples=[{}, {"mesh": "disk", "refine": 0, "initial": "x > 0", "steps": 10}])
def heat(options: Options) -> pf.Result:
    """u_t = Δu, with u = 0 on the whole boundary.

    On the unit square, sin πx sin πy decays as exp(−2π²t). The run is then a study, in which the
    time step shrinks so that its error falls like that of the element.
    """
    if options.solver not in ("auto", "direct"):
        raise pf.InputError("A stepper factorises its matrix once. Leave the solver at auto.")
    stepper = pf.lookup("stepper", options.stepper)
    is_mode = options.mesh in ("square-4", "square-64") and str(options.initial) == MODE
    exact = f"exp(-2 * pi^2 * {options.end_time}) * {MODE}"
    levels_to_go = iter(range(options.refine if is_mode else 0, -1, -1))
    frames: pf.Frames
    norms: list[float]

    def measure(space: pf.Space) -> tuple[pf.Function, dict[str, float]]:
        nonlocal frames, norms
        fixed, mass = space.dofs_on("*"), pf.assemble(pf.Mass(), space)
        if len(fixed) == 0:
            raise pf.InputError(f"{space.element} has no nodes on the boundary. Choose P1 or P3.")
        system = pf.FirstOrderSystem(mass, pf.assemble(pf.Diffusion(), space), fixed=fixed)
        start = space.interpolate(options.initial).coefficients
        start[fixed] = 0
        halvings = next(levels_to_go) * (space.element.degree + 1) / stepper.order
        steps = math.ceil(options.steps / 2**halvings)
        frames, norms = pf.Frames(steps), []
        for state in stepper.run(system, start, end_time=options.end_time, steps=steps):
            u = pf.Function(space, state.u)
            frames.record(state.step, state.time, u)
            norms.append(math.sqrt(np.vdot(state.u, mass @ state.u).real))
        return u, {"steps": steps} | ({"l2_error": pf.L2Error(exact)(u)} if is_mode else {})

    study = pf.convergence_study(options.spaces() if is_mode else [options.space()], measure)
    values = study.values | {"l2_norm": norms[-1]}
    times = np.linspace(0, options.end_time, len(norms))
    tables = {"decay": {"time": times.tolist(), "l2_norm": norms}}
    checks = [pf.Check.between("growth of the norm", max(np.diff(norms)), high=1e-12 * norms[0])]
    figures = {}
    if is_mode:
        order = study.solution.space.element.degree + 1
        values["rate_l2"] = study.rate("l2_error")
        tables["convergence"] = {**study.table}
        figures["convergence"] = study.figure({"l2_error": order})
        # A rate needs several steps on each fitted level, within a few decay times 1 / 2π².
        if min(study.table["steps"][-3:]) >= 8 and options.end_time <= 0.2:
            checks += study.check_rate("l2_error", order - 0.4)
    return pf.Result(
        values=values,
        tables={**tables},
        checks=checks,
        fields={"u": study.solution},
        figures=figures,
        series={"u": frames},
    )


@pf.hookimpl
def plugfem_problems() -> dict[str, pf.Problem]:
    """The problem."""
    return {"heat": heat}

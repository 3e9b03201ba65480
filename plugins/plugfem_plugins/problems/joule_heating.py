"""A current heats a wire, and the heat changes the current."""

from typing import NamedTuple

import numpy as np

import plugfem as pf


class Options(pf.ElementParameters):
    """The options of joule-heating."""

    mesh: pf.MeshSource = "bent-wire"
    voltage: float = pf.option(1, "the potential V of the live contact")
    tol: float = pf.option(1e-3, "the relative change of T at which to stop", above=0)
    max_iterations: int = pf.option(50, "the most iterations allowed", at_least=1)
    ground: str = pf.option("ground", "the boundary where u = 0")
    live: str = pf.option("live", "the boundary where u = V")


class _Iterate(NamedTuple):
    """A conductivity, the potential that it gives, and the temperature that both give."""

    sigma: pf.CoefficientLike
    u: pf.Function
    temperature: pf.Function


def _conductivity(temperature: pf.Array) -> pf.Array:
    return np.asarray(3 - np.arctan(temperature))


def _heating(sigma: pf.CoefficientLike, u: pf.Function) -> pf.Source:
    return pf.Source(pf.Derived(lambda s, slope: s * (slope**2).sum(axis=0), sigma, pf.Gradient(u)))


def _relative_change(new: _Iterate, old: _Iterate) -> float:
    change = pf.H1Seminorm()(new.temperature - old.temperature)
    return float(change / pf.H1Seminorm()(new.temperature)) if change else 0.0


@pf.problem(
    sheet="8.2",
    examples=[{"refine": 2}, {"voltage": 8, "tol": 1e-6, "element": "P2", "refine": 1}],
)
def joule_heating(options: Options) -> pf.Result:
    """−div(σ(T) ∇u) = 0 and −ΔT = σ(T) |∇u|², with σ(T) = 3 − arctan T.

    The potential u is 0 on the ground contact and V on the live one, with no flux elsewhere. The
    temperature T is 0 on both contacts, and ∂T/∂n + T = 0 elsewhere. From T = 0, solve for u and
    for T in turn, until the H¹ seminorm of the change is at most tol times that of T.
    """
    space = options.space()
    ground, live = space.mesh.select(options.ground), space.mesh.select(options.live)
    if np.intersect1d(ground.vertices, live.vertices).size:
        raise pf.InputError(
            f"The contacts '{options.ground}' and '{options.live}' touch: a short circuit, with "
            "infinite power. Give ground and live two boundaries that lie apart."
        )
    contacts = ground | live
    cooled = space.mesh.boundary - contacts
    zero = pf.Function(space)
    conduction = pf.assemble(pf.Diffusion(1) + pf.Mass(1, boundary=cooled), space)
    heat_equation = pf.Solver(conduction, space, dirichlet={contacts: 0}, solver=options.solver)

    def step(old: _Iterate) -> _Iterate:
        sigma = pf.Derived(_conductivity, old.temperature)
        u = pf.solve(
            pf.assemble(pf.Diffusion(sigma), space),
            zero.coefficients,
            space,
            dirichlet={ground: 0, live: options.voltage},
            solver=options.solver,
        )
        return _Iterate(sigma, u, heat_equation.solve(pf.assemble(_heating(sigma, u), space)))

    iteration = pf.fixed_point(
        step,
        _Iterate(0, zero, zero),
        _relative_change,
        tolerance=options.tol,
        max_iterations=options.max_iterations,
    )
    sigma, u, temperature = iteration.state

    power = pf.Energy(sigma)(u)
    heat_cooled = float(pf.Integral(boundary=cooled)(temperature))
    load = pf.assemble(_heating(sigma, u), space)
    heat_contacts = -pf.ConsistentFlux(conduction, load, contacts)(temperature)
    current = pf.ConsistentFlux(pf.assemble(pf.Diffusion(sigma), space), zero.coefficients, live)(u)
    counts = list(range(1, len(iteration.history) + 1))
    return pf.Result(
        values={
            "dofs": space.size,
            "power": power,
            "current": current,
            "t_max": temperature.coefficients.max(),
            "t_integral": pf.Integral()(temperature),
            "heat_cooled": heat_cooled,
            "heat_contacts": heat_contacts,
            "iterations": counts[-1],
            **temperature.solver_info,
        },
        tables={"iterations": {"iteration": counts, "change": iteration.history}},
        checks=[
            pf.Check.close(
                "heat given off equals power", heat_cooled + heat_contacts, power, relative=1e-6
            ),
            pf.Check.close(
                "voltage times current equals power",
                options.voltage * current,
                power,
                relative=1e-6,
            ),
        ],
        fields={"potential": u, "temperature": temperature},
        figures={
            "iterations": pf.line_figure(
                {"change": (counts, iteration.history)},
                "iteration",
                "relative change of T",
                log="y",
            )
        },
    )


@pf.hookimpl
def plugfem_problems() -> dict[str, pf.Problem]:
    """The problem."""
    return {"joule-heating": joule_heating}

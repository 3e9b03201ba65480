"""A current heats a wire, and the heat changes the current."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

import plugfem as pf
from plugfem_plugins.problems import exercise
from plugfem_plugins.problems.references import joule_heating as reference


class Options(pf.ElementParameters):
    """The options of joule-heating."""

    mesh: pf.MeshSource = "bent-wire"
    element: str = exercise.element_option(exercise.is_conforming)
    voltage: float = pf.option(1, "the potential V of the live contact")
    tol: float = pf.option(1e-3, "the relative change of T at which to stop", above=0)
    max_iterations: int = pf.option(50, "the most iterations allowed", at_least=1)
    ground: str = pf.option("ground", "the boundary where u = 0")
    live: str = pf.option("live", "the boundary where u = V")


class _Iterate(NamedTuple):
    """The temperature before a step, the potential that it gives, and what both give."""

    before: pf.Function
    u: pf.Function
    temperature: pf.Function


def conductivity(temperature: pf.CoefficientLike) -> pf.Coefficient:
    """σ(T) = 3 − arctan T."""
    return pf.Derived(lambda t: 3 - np.arctan(t), temperature)


class Conduction(pf.Diffusion):
    """∫σ(T) ∇u·∇w, the matrix of the potential. By default T = 0."""

    element = "P1"

    def __init__(self, temperature: pf.CoefficientLike = 0) -> None:
        super().__init__(conductivity(temperature))
        self.symmetric = True

    def known_values(self) -> Iterator[pf.KnownValue]:
        """arctan T is x + y/4 for this T, and its mean is 5/8."""
        warm = type(self)("tan(x + y/4)")
        yield pf.KnownValue("a warm square", 5 * 19 / 8, u="2*x + y", test="x + 3*y", subject=warm)


class Heating(pf.Source):
    """∫σ(T) |∇u|² w, the load of the temperature. By default T = 0 and u = x."""

    element = "P1"

    def __init__(self, temperature: pf.CoefficientLike = 0, u: pf.CoefficientLike = "x") -> None:
        sigma, slope = conductivity(temperature), pf.Gradient(u)
        super().__init__(pf.Derived(lambda s, g: s * (g**2).sum(axis=0), sigma, slope))

    def known_values(self) -> Iterator[pf.KnownValue]:
        """At T = 1, σ is 3 − π/4."""
        warm = type(self)(1, "2*x + y^2")
        yield pf.KnownValue("a warm square", (3 - math.pi / 4) * 3, test="y", subject=warm)


def cooling(cooled: str | pf.Facets = "*") -> pf.LocalAssembler:
    """∫∇T·∇w, plus ∫T w over the `cooled` boundary."""
    return pf.Diffusion(1) + pf.Mass(1, boundary=cooled)


def _relative_change(new: _Iterate, old: _Iterate) -> float:
    change = pf.H1Seminorm()(new.temperature - old.temperature)
    return float(change / pf.H1Seminorm()(new.temperature)) if change else 0.0


@pf.problem(sheet="8.2", examples=[{"refine": 1}, *reference.EXAMPLES])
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
    heat_loss = pf.assemble(cooling(cooled), space)
    heat_equation = pf.Solver(heat_loss, space, dirichlet={contacts: 0}, solver=options.solver)

    def step(old: _Iterate) -> _Iterate:
        u = pf.solve(
            pf.assemble(Conduction(old.temperature), space),
            zero.coefficients,
            space,
            dirichlet={ground: 0, live: options.voltage},
            solver=options.solver,
        )
        load = pf.assemble(Heating(old.temperature, u), space)
        return _Iterate(old.temperature, u, heat_equation.solve(load))

    iteration = pf.fixed_point(
        step,
        _Iterate(zero, zero, zero),
        _relative_change,
        tolerance=options.tol,
        max_iterations=options.max_iterations,
    )
    before, u, temperature = iteration.state

    power = pf.Energy(conductivity(before))(u)
    heat_cooled = float(pf.Integral(boundary=cooled)(temperature))
    load = pf.assemble(Heating(before, u), space)
    heat_contacts = -pf.ConsistentFlux(heat_loss, load, contacts)(temperature)
    current = pf.ConsistentFlux(pf.assemble(Conduction(before), space), zero.coefficients, live)(u)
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
                "heat given off equals power",
                heat_cooled + heat_contacts,
                power,
                relative=1e-6,
                meaning="The heat that leaves through the surface and the contacts is set "
                "against the Joule heat.",
            ),
            pf.Check.close(
                "voltage times current equals power",
                options.voltage * current,
                power,
                relative=1e-6,
                meaning="The electric power at the contacts is set against the Joule heat.",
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


@pf.hookimpl
def plugfem_assemblers() -> dict[str, pf.LocalAssembler]:
    """The matrices of both equations, and the load that couples them."""
    summary = "∫∇T·∇w + ∮T w, the matrix of the temperature."
    return {
        "joule-heating-conduction": Conduction(),
        "joule-heating-cooling": exercise.stated(cooling(), summary, 2 + 1 + 6 + 2 * 19 / 6),
        "joule-heating-load": Heating(),
    }

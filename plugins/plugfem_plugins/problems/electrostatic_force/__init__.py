"""The force between a wire and a pipe, by a boundary integral and by a volume integral."""

import math
from itertools import chain
from typing import Any, Literal, NamedTuple

import numpy as np

import plugfem as pf
from plugfem_meshes.coax import coax
from plugfem_plugins.problems import exercise
from plugfem_plugins.problems.electrostatic_force.forces import BoundaryForce, VolumeForce
from plugfem_plugins.problems.references import electrostatic_force as reference

_DEFAULT_GEOMETRY = (4 / 15, 2 / 3, 4 / 15)
STIFFNESS = exercise.stiffness("∫∇u·∇w, the matrix of electrostatic-force.")


class Options(pf.ElementParameters):
    """The options of electrostatic-force."""

    mesh: pf.MeshSource = "coax"
    element: str = exercise.element_option(exercise.is_conforming)
    wire_radius: float = pf.option(_DEFAULT_GEOMETRY[0], "the radius r of the wire", above=0)
    pipe_radius: float = pf.option(_DEFAULT_GEOMETRY[1], "the radius R of the pipe", above=0)
    offset: float = pf.option(_DEFAULT_GEOMETRY[2], "the x coordinate d of the pipe's centre")
    wire: str = pf.option("wire", "the boundary where u = 1")
    pipe: str = pf.option("pipe", "the boundary where u = 0")
    cutoff: Literal["discrete", "exact"] = pf.option("discrete", "the solution that serves as Ψ")

    def coarse_mesh(self) -> pf.Mesh:
        """The mesh coax follows the radii and the offset."""
        geometry = (self.wire_radius, self.pipe_radius, self.offset)
        if self.mesh == "coax":
            return coax(*geometry)
        if geometry != _DEFAULT_GEOMETRY:
            pf.warn("The radii and the offset shape only the mesh coax, so they have no effect.")
        return super().coarse_mesh()


class _Exact(NamedTuple):
    u: pf.Formula
    capacitance: float
    force: pf.Array


def _exact(r: float, big: float, d: float) -> _Exact:
    """The closed forms. With a b = r², u is written without a, which is at infinity for d = 0."""
    eta = math.acosh((big**2 + r**2 - d**2) / (2 * big * r))
    b = -d * r / (big * math.exp(eta) - r)
    u = "1 - log(((x - b)^2 + y^2) / ((r - b*x/r)^2 + (b*y/r)^2)) / (2*eta)"
    force = math.pi * d / (big * r * eta**2 * math.sinh(eta))
    constants = {"r": r, "b": b, "eta": eta}
    return _Exact(pf.Formula(u, constants), 2 * math.pi / eta, np.array([force, 0]))


def _conductors(mesh: pf.Mesh, options: Options) -> tuple[pf.Facets, pf.Facets]:
    wire, pipe = mesh.select(options.wire), mesh.select(options.pipe)
    if np.intersect1d(wire.vertices, pipe.vertices).size:
        raise pf.InputError(
            f"The wire '{options.wire}' touches the pipe '{options.pipe}'. Give wire and pipe two "
            "boundaries that lie apart."
        )
    if wire - mesh.boundary:
        raise pf.InputError(
            f"The wire '{options.wire}' runs through the inside of the mesh, where it has no "
            "outward normal. Mesh only the gap between the conductors."
        )
    return wire, pipe


def _against_exact(
    study: pf.Study, force: pf.Array, exact: _Exact, orders: dict[str, int]
) -> tuple[dict[str, float | None], list[pf.Check]]:
    """The rates of these columns, and the checks that rest on the closed forms."""
    mesh, finest = study.solution.space.mesh, study.values
    # Each refinement of coax, which resolves the field from the start, quarters the errors.
    accuracy = 0.25 ** study.table["level"][-1] + 1e-6
    # A lower bound of the pull on the wire from all sides; the force is what does not cancel.
    pull = max(abs(exact.force[0]), exact.capacitance**2 / (2 * mesh.select("wire").measures.sum()))
    checks = [
        pf.Check.close(
            "capacitance",
            finest["capacitance"],
            exact.capacitance,
            relative=0.05 * accuracy,
            meaning="The computed capacitance is set against the closed form for two cylinders.",
        ),
        pf.Check.close(
            "force",
            force,
            exact.force,
            absolute=0.2 * accuracy * pull,
            meaning="The computed force on the wire is set against the closed form for two "
            "cylinders.",
        ),
    ]
    rates = {}
    for column, order in orders.items():
        name = column.removesuffix("_error").removeprefix("error_")
        size = math.sqrt(mesh.measure) if name == "l2" else pull
        rates[f"rate_{name}"] = study.rate(column, 1e-11 * size)
        # A volume error far below the usual has lost its leading term, and has no steady rate.
        unusual = 2e-4 * accuracy * abs(exact.force[0]) if name == "volume" else 0
        checks += study.check_rate(column, order - 0.3, noise=max(1e-8 * size, unusual))
    return rates, checks


@pf.problem(
    sheet="14.2, 14.3",
    examples=[
        {"refine": 3},
        {"cutoff": "exact", "offset": -0.2, "refine": 2},
        {"element": "P2", "offset": 0, "refine": 1},
        *reference.EXAMPLES,
    ],
)
def electrostatic_force(options: Options) -> pf.Result:
    """Δu = 0 between a wire (u = 1) and a pipe (u = 0), and the force between them.

    With n out of the domain, ½ ∫ (∇u·n) ∇u over the wire converges at rate 1. The volume form
    ∫ T(u) ∇Ψ, with the Maxwell stress T and a Ψ that is 1 on the wire and 0 on the pipe, has the
    same limit and rate 2. That limit is the force on the pipe; the wire feels its opposite.
    """
    spaces = options.spaces()
    coarsest = next(spaces)
    wire, pipe = _conductors(coarsest.mesh, options)
    if coarsest.mesh.boundary - wire - pipe:
        pf.warn(
            "Part of the boundary is neither wire nor pipe. It is taken as insulating, and "
            "force_volume and force_on_wire include stress on it, as Ψ does not vanish there."
        )
    exact = None
    if (options.mesh, options.wire, options.pipe) == ("coax", "wire", "pipe"):
        exact = _exact(options.wire_radius, options.pipe_radius, options.offset)
    if options.cutoff == "discrete":
        volume_force = VolumeForce()
    elif exact:
        volume_force = VolumeForce(exact.u, rule="edge-midpoint")
    else:
        raise pf.InputError(
            "The cutoff 'exact' needs the exact solution, which is known only for the mesh coax "
            "with its own wire and pipe. Use the cutoff 'discrete'."
        )
    finest: dict[str, Any] = {}

    def measure(space: pf.Space) -> tuple[pf.Function, dict[str, Any]]:
        matrix, load = pf.assemble(STIFFNESS, space), np.zeros(space.size)
        potentials = {options.wire: 1, options.pipe: 0}
        u = pf.solve(matrix, load, space, dirichlet=potentials, solver=options.solver)
        forces = {"boundary": BoundaryForce(options.wire)(u), "volume": volume_force(u)}
        finest.update(
            force_boundary=forces["boundary"],
            force_volume=forces["volume"],
            force_on_wire=-forces["volume"],
            charge=pf.ConsistentFlux(matrix, load, options.wire)(u),
        )
        columns = {"capacitance": pf.Energy()(u)}
        for form in ("volume", "boundary"):
            columns |= {f"force_{form}_{a}": f for a, f in zip("xyz", forces[form], strict=False)}
        if exact:
            columns["l2_error"] = pf.L2Error(exact.u)(u)
            columns |= {f"error_{form}": math.dist(f, exact.force) for form, f in forces.items()}
        return u, columns

    study = pf.convergence_study(chain([coarsest], spaces), measure)
    values = {name: v for name, v in study.values.items() if not name.startswith("force_")} | finest
    degree = coarsest.element.degree
    checks = [
        pf.Check.close(
            "charge equals energy",
            values["charge"],
            values["capacitance"],
            relative=1e-6,
            meaning="The charge on the wire is set against the capacitance that the field's "
            "energy gives.",
        )
    ]
    figures = {}
    if exact:
        # Quadratic geometry and the edge-midpoint rule allow no more than rate 4.
        orders = {
            "l2_error": degree + 1,
            "error_boundary": degree,
            "error_volume": min(2 * degree, 4),
        }
        rates, more = _against_exact(study, values["force_volume"], exact, orders)
        values, checks = values | rates, checks + more
        figures["convergence"] = study.figure(orders)
    return pf.Result(
        values=values,
        tables={"convergence": study.table},
        checks=checks,
        fields={"u": study.solution},
        figures=figures,
    )


@pf.hookimpl
def plugfem_problems() -> dict[str, pf.Problem]:
    """The problem."""
    return {"electrostatic-force": electrostatic_force}


@pf.hookimpl
def plugfem_functionals() -> dict[str, pf.Functional]:
    """The two forms of the force."""
    return {"force-boundary": BoundaryForce(), "force-volume": VolumeForce()}


@pf.hookimpl
def plugfem_assemblers() -> dict[str, pf.LocalAssembler]:
    """The matrix."""
    return {"electrostatic-force-stiffness": STIFFNESS}

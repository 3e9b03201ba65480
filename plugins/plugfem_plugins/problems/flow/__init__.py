"""Incompressible flow on Taylor-Hood elements: Stokes and Navier-Stokes, steady and in time."""

import plugfem as pf

from .continuity import continuity_check, is_at_rest, require_no_net_inflow
from .examples import EXAMPLES
from .options import Options
from .regime import require_meaningful_boundaries, require_possible, warn_of_regime
from .wording import wording

_STOKES = "viscosity*inner(grad(u), grad(v)) - p*div(v) - q*div(u) - dot(body, v)"
_INERTIA = " + density*dot(dt(u) + grad(u)*u, v)"
_ZERO = "0*grad(x)"


class Flow(pf.Model):
    """The model of a case. Its eigenvalues are the rates at which a fluid comes to rest."""

    force_factor = -1
    checks_compatibility = False  # the exact data tell better than their interpolant

    def __init__(self, options: Options) -> None:
        self.options, fluid, walls = options, options.fluid, options.walls()
        element = options.element
        degree = (pf.lookup("element", element) if isinstance(element, str) else element).degree
        boundary = {"*": pf.Boundary(dirichlet=_ZERO)}
        values = {"speed_max": {"max": "norm(u)"}}
        for name, each in options.boundary.items():
            velocity = _ZERO if name in walls else each.velocity
            boundary[name] = each.stating(
                dirichlet=velocity,
                form="pressure*dot(n, v)",
                pressure=each.pressure.expecting("scalar") if each.pressure else 0,
            )
            values[f"flow_{name}"] = {"integral": "dot(u, n)", "boundary": name}
            if velocity:
                values[f"force_{name}"] = {"force": name}
        super().__init__(
            _STOKES if options.eigen else _STOKES + _INERTIA,
            fields={
                "u": pf.Field(vector=True),
                "p": pf.Field(f"P{degree - 1}", test="q", mean=0 if options.is_enclosed else None),
            },
            viscosity=fluid.viscosity.expecting("scalar"),
            density=fluid.density.expecting("scalar"),
            body=fluid.body.expecting("vector") if fluid.body else _ZERO,
            weight="dot(u, v)" if fluid.density.is_zero else "density*dot(u, v)",
            boundary=boundary,
            values=values,
        )

    def wording(self) -> pf.Wording:
        """The equation of this case."""
        return wording(self.options)

    def inspect(self, start: pf.ModelState) -> None:
        """Refuse impossible data."""
        require_possible(start)
        require_meaningful_boundaries(start, self.options)
        if self.options.is_enclosed and not self.options.eigen:
            require_no_net_inflow(start, self.options)

    def finish(self, result: pf.Result, state: pf.ModelState) -> None:
        """Check the balance of volume, and draw the flow."""
        require_possible(state)  # the fluid may depend on t or u
        warn_of_regime(state, self.options)
        if self.options.eigen:
            return
        if self.options.is_repeating:
            result.checks.append(continuity_check(state, self.options))
        u = state.fields["u"]
        if is_at_rest(state):  # streamlines would show the round-off as eddies
            u = pf.VectorFunction(u.space, 0 * u.coefficients, u.name)
        result.figures["u"] = pf.flow_figure(u, state.fields["p"])


@pf.problem(examples=EXAMPLES)
def flow(options: Options) -> pf.Result:
    """Incompressible flow, from a case file: density (∂u/∂t + u·∇u) − viscosity Δu + ∇p = body.

    A boundary has a velocity or a pressure; where nothing is said, it is a wall at rest.
    """
    return Flow(options).run(options)


@pf.hookimpl
def plugfem_problems() -> dict[str, pf.Problem]:
    """The problem."""
    return {"flow": flow}

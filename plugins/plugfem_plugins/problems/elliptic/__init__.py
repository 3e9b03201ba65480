"""A user's own scalar equation, as a case file states it."""

from typing import Any

import plugfem as pf

from .estimator import indicators
from .examples import EXAMPLES
from .options import Options
from .regime import require_elliptic, require_forward, warn_of_regime
from .wording import wording

_LOWER_TERMS = "inertia*dt(dt(u)) + capacity*dt(u) + dot(velocity, grad(u)) + reaction*u - source"
_GALERKIN = f"dot(diffusion*grad(u), grad(v)) + ({_LOWER_TERMS})*v"
_UPWINDING = f" + ({_LOWER_TERMS} - div(diffusion*grad(u))) * delay*dot(velocity, grad(v))"
# The time to cross half a node spacing, or to diffuse or decay over it if that is shorter.
_DELAY = (
    "where(norm(velocity)^2 > 0, 1/sqrt(4*{p}^2*norm(velocity)^2/h^2 + abs(reaction)^2"
    " + 144*{p}^4*norm(diffusion*I)^2/norm(I)^2/h^4), 0)"
)


class Elliptic(pf.Model):
    """The model of a case."""

    def __init__(self, options: Options) -> None:
        self.options, equation = options, options.equation

        def scalar(value: pf.Expression | None, default: float = 0) -> Any:
            return value.expecting("scalar") if value else default

        element, velocity = options.element, equation.velocity
        if velocity and velocity.is_zero and not isinstance(velocity.as_written(), list):
            velocity = None
        listed = sorted(options.boundary, key=lambda name: name != "*")
        degree = (pf.lookup("element", element) if isinstance(element, str) else element).degree
        super().__init__(
            _GALERKIN + _UPWINDING * equation.stabilise,
            fields={"u": pf.Field(mean=options.mean)},
            definitions={"delay": _DELAY.format(p=degree)} if equation.stabilise else {},
            weight="u*(v + delay*dot(velocity, grad(v)))" if equation.stabilise else None,
            diffusion=equation.diffusion.expecting("scalar", "tensor"),
            velocity="0*grad(x)" if velocity is None else velocity.expecting("vector"),
            reaction=scalar(equation.reaction),
            source=scalar(equation.source),
            inertia=scalar(equation.inertia),
            capacity=scalar(equation.capacity, default=float(equation.inertia is None)),
            point_sources=[(each.at, each.strength) for each in equation.point_sources],
            boundary={
                name: each.stating(
                    dirichlet=each.dirichlet,
                    form="(robin*u - flux)*v",
                    robin=scalar(each.robin),
                    flux=scalar(each.flux),
                )
                for name, each in options.boundary.items()
            },
            values={
                "u_min": {"min": "u", "nodal": True},
                "u_max": {"max": "u", "nodal": True},
                "integral": {"integral": "u"},
                "l2_norm": {"norm": "u"},
                "energy": {"integral": "inner(diffusion*I, outer(conj(grad(u)), grad(u)))"},
                **{f"flux_{name}": {"flux": name} for name in listed},
            },
        )

    def wording(self) -> pf.Wording:
        """The equation of this case."""
        return wording(self.options)

    def inspect(self, start: pf.ModelState) -> None:
        """Refuse an element or coefficients with which nothing diffuses properly."""
        element = start.fields["u"].space.element
        if element.continuity == "none":
            raise pf.InputError(
                f"The element {element} does not connect neighbouring cells, so nothing can "
                "diffuse. Choose one such as P1, P2 or CR."
            )
        if "u" not in self.options.equation.diffusion.names:
            require_elliptic(start)
        if self.options.time:
            require_forward(start)

    def finish(self, result: pf.Result, state: pf.ModelState) -> None:
        """Warn where the mesh or the data make u doubtful."""
        warn_of_regime(state, self.options)

    def indicators(self, state: pf.ModelState) -> tuple[pf.Array, float] | None:
        """The residual estimator, for the plain steady equation."""
        options = self.options
        is_special = options.time or options.eigen or options.axisymmetric
        if is_special or options.equation.stabilise or options.periodic_pairs():
            return None
        return indicators(state, options)


@pf.problem(examples=EXAMPLES)
def elliptic(options: Options) -> pf.Result:
    """−div(diffusion ∇u) + velocity·∇u + reaction · u = source, from a case file.

    In time, inertia · ∂²u/∂t² + capacity · ∂u/∂t join the left side. On each boundary either
    u = dirichlet, or diffusion ∂u/∂n + robin · u = flux; where nothing is said, the flux is zero.
    """
    return Elliptic(options).run(options)


@pf.hookimpl
def plugfem_problems() -> dict[str, pf.Problem]:
    """The problem."""
    return {"elliptic": elliptic}

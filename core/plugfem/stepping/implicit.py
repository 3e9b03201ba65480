"""The system F(t, u, u′, u″) = 0, whose steppers are made of implicit Euler stages."""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from plugfem.messages.errors import InputError, NotFinite, SingularSystemError
from plugfem.runtime.arrays import Array, Sparse, frozen, inexact
from plugfem.solving.equations import Equations, Moment
from plugfem.solving.newton import well_started
from plugfem.solving.newton_steps import SETBACKS, Gauge, Root, Tangent, damped_newton
from plugfem.stepping.consistency import Consistency, Motion
from plugfem.stepping.linearised import Linearised, chord
from plugfem.stepping.matrices import MatrixEquations
from plugfem.stepping.systems import Evolution, FirstOrderSystem, SecondOrderSystem, State

_SPACING = 1 / 16  # of difference quotients of the data, in steps


class ImplicitSystem:
    """F(t, u, u′, u″) = 0 with constraints. The `v` of its states is the rate u′.

    F may be nonlinear, its fields may differ in order, and some may have no time derivative at
    all. Models in time are such systems, and so is any first- or second-order system of matrices.
    """

    def __init__(self, system: "FirstOrderSystem | SecondOrderSystem | Equations") -> None:
        if isinstance(system, FirstOrderSystem | SecondOrderSystem):
            system = MatrixEquations(system)
        if not isinstance(system, Equations):
            raise InputError(
                "An ImplicitSystem is made of a FirstOrderSystem or a SecondOrderSystem, "
                f"not of a {type(system).__name__}."
            )
        self._stages = Stages(system)

    @classmethod
    def example(cls, mass: Sparse, stiffness: Sparse, **data: Any) -> Self:
        """M u″ + A u = f, for testing steppers."""
        return cls(SecondOrderSystem(mass, stiffness, **data))

    @property
    def size(self) -> int:
        """n."""
        return self._stages.equations.size

    @property
    def v_size(self) -> int:
        """n."""
        return self.size

    @property
    def mass(self) -> Sparse:
        """∂F/∂u″, or ∂F/∂u′ for first order, where it was last computed."""
        return self._stages.linearised.parts[-1]

    @property
    def stiffness(self) -> Sparse:
        """∂F/∂u, where it was last computed."""
        return self._stages.linearised.parts[0]

    def stage(
        self, time: float, step: float, u: Array, v: Array, *, halfway: bool = False
    ) -> tuple[Array, Array]:
        """U and V (n,) with F(time, U, V, A) = 0, where U = u + step V and V = v + step A.

        U meets the constraints at `time`. With `halfway`, 2U − u meets those at time + step, and
        the rows of F that are constraints, such as div u = 0, hold there too.
        Stages of one length share their factorisation, for as long as it converges quickly.
        """
        motion = self._stages.solve(time, step, u, v, halfway=halfway)
        return motion.u, motion.rate


class Stages:
    """The solver behind an `ImplicitSystem`, and what it keeps from one stage to the next.

    A nonlinear stage is solved to `accuracy` times its change of u.
    """

    def __init__(self, equations: Equations) -> None:
        self.equations, self.gauge, self.accuracy = equations, Gauge(equations.blocks), 1e-8
        self._is_constant = equations.is_linear and not equations.has_moving_matrix
        self._zero = zero = frozen(np.zeros(equations.size))
        self._last, self._step, self._end = Motion(0.0, zero, zero, zero), 0.0, 0.0
        self._linearised: Linearised | None = None
        self._consistency: Consistency | None = None

    @property
    def linearised(self) -> Linearised:
        """The matrices in use."""
        if self._linearised is None:
            self._linearised = Linearised(self.equations, Moment(*self._last))
        return self._linearised

    @property
    def tangent(self) -> Tangent:
        """The matrix of the last stage."""
        return self.linearised.tangent(self._step)

    @cached_property
    def _load(self) -> Array:
        return self.equations.residual(Moment(0.0, np.zeros(self.equations.size)))

    def residual(self, at: Moment) -> Array:
        """F; with no assembly if its matrices and loads are constant."""
        if not self._is_constant or self.equations.has_moving_data:
            return self.equations.residual(at)
        return self.linearised.added_to(self._load, at)

    def solve(self, time: float, step: float, u: Array, v: Array, *, halfway: bool) -> Motion:
        """See `ImplicitSystem.stage`."""
        equations, gauge = self.equations, self.gauge
        # Data may jump or end just where a step does, so round-off must not pass that time.
        time, due = (
            self._end if abs(t - self._end) <= 1e-6 * step else t
            for t in (time, time + step * halfway)
        )

        def motion(x: Array) -> Motion:
            rate = (x - u) / step
            return Motion(time, x, rate, (rate - v) / step if equations.order > 1 else self._zero)

        def constrained(x: Array) -> Array:
            if halfway:
                return np.asarray((u + equations.constrained(due, 2 * x - u)) / 2)
            return equations.constrained(due, x)

        def renewed(x: Array) -> Tangent:
            self._linearised = None  # frees the old factors first
            self._linearised = Linearised(equations, Moment(*motion(x)))
            return self._linearised.tangent(step)

        def allowed(x: Array) -> Array:
            return np.asarray(self.accuracy * (gauge.largest(x - u) + 1e-3 * gauge.variation(x)))

        def residual(x: Array) -> Array:
            at = motion(x)
            rows = self.residual(Moment(*at))
            if halfway and self._consistency is not None and self._consistency.lags.any():
                end = Moment(due, 2 * x - u, 2 * at.rate - v, at.acceleration)
                rows = np.where(self._consistency.lags, self.residual(end) / 2, rows)
            return rows

        root = Root(residual, renewed, constrained)
        x: Array | None = None
        if self._is_constant:
            x = constrained(u)
            if not np.isfinite(rows := residual(x)).all():
                raise NotFinite("The residual is not finite.")
            x = x - self.linearised.tangent(step).solve(rows)
        else:
            with suppress(*SETBACKS):
                is_algebraic, last = self.linearised.orders == 0, self._last
                guess = constrained(np.where(is_algebraic, last.u, u + step * last.rate))
                x = chord(root, self.linearised.tangent(step), gauge, guess, allowed)
            if x is None:
                root, x = well_started(root, gauge, self._last.u)
                x = damped_newton(root, gauge, x, self.accuracy / 100, patience=1, most=25)
        self._last, self._step = motion(x), step
        return self._last

    def begin(self, u: Array, rate: Array, tau: float) -> Motion:
        """The motion at t = 0. Dirichlet data win over u, and those at rest over the rate too."""
        equations, zero = self.equations, np.zeros(len(u))
        u, data = equations.constrained(0.0, u), equations.constrained(0.0, zero)
        is_moving = equations.constrained(tau, zero) != data
        rate = np.where(is_moving, rate, equations.constrained(0.0, rate) - data)
        self._last, self._consistency = Motion(0.0, u, rate, zero), None
        self._linearised = self._linearised if self._is_constant else None
        with suppress(*SETBACKS):
            self._consistency = Consistency(equations, self.residual, self.linearised)
        motion = self._settled(self._last, _SPACING * tau)
        self._last = self._last._replace(u=motion.u)  # its rates may be too steep for a guess
        return motion

    def finish(self, u: Array, v: Array, time: float, tau: float) -> Motion:
        """The motion at the end of a step, which a stiffly accurate stepper has already found."""
        if not np.isfinite(u).all():
            raise NotFinite("The solution is no longer finite.")
        last = self._last
        if u is last.u and last.time == time and self.equations.order < 2:
            return last
        return self._settled(Motion(time, u, v, last.acceleration), -_SPACING * tau)

    def expect(self, time: float, motion: Motion | None = None) -> None:
        """Announce the end of the next step; after a failure, also the `motion` it starts from."""
        self._end = time
        if motion is not None:
            self._last = motion._replace(rate=0 * motion.rate)

    def _settled(self, motion: Motion, spacing: float) -> Motion:
        if self._consistency is not None:
            with suppress(*SETBACKS):
                settled = self._consistency.settled(motion, spacing)
                rate = np.where(self._consistency.orders == 0, self._last.rate, settled.rate)
                return settled._replace(rate=rate)
        # The structure hides a constraint, or the mass vanishes here. A short stage needs neither.
        step, (time, u, _, acceleration), last = abs(spacing) / 16, motion, self._last
        self._end = time
        v, constrained = motion.rate, self.equations.constrained
        rate = constrained(time + spacing, spacing * last.rate) - constrained(time, 0 * u)
        behind = u - step / spacing * rate, v - step * acceleration
        try:
            short = self.solve(time, step, *behind, halfway=False)
        except (NotFinite, SingularSystemError):
            if time:
                raise
            return motion  # the first step meets the same fault, or gets past it
        orders = self.linearised.orders
        self._last = last
        u, v = np.where(orders == 0, short.u, u), np.where(orders < 2, short.rate, v)
        return Motion(time, u, v, short.acceleration)


def stages_of(system: ImplicitSystem) -> Stages:
    """The solver behind a system."""
    return system._stages  # noqa: SLF001


def as_implicit(system: Evolution | ImplicitSystem) -> Evolution | ImplicitSystem:
    """A first- or second-order system as an `ImplicitSystem`; any other as it is."""
    is_plain = isinstance(system, FirstOrderSystem | SecondOrderSystem)
    return ImplicitSystem(system) if is_plain else system  # type: ignore[arg-type]


def begin(system: ImplicitSystem, u: ArrayLike, v: ArrayLike, tau: float) -> Motion:
    """The consistent motion at t = 0, for steps of about τ. An empty v is zero."""
    vectors = inexact(u), inexact(v) if np.size(v) else np.zeros(system.size)
    for name, vector in zip("uv", vectors, strict=True):
        if vector.shape != (system.size,):
            raise InputError(
                f"The initial {name} must have the shape ({system.size},), not {vector.shape}."
            )
        if not np.isfinite(vector).all():
            raise InputError(f"The initial {name} has entries that are not finite.")
    return stages_of(system).begin(*vectors, tau)


def finish_step(
    system: ImplicitSystem, step: Callable[[State], tuple[Array, Array]], state: State, time: float
) -> Motion:
    """Take a stepper's `step` from a state to `time`, and make the result consistent."""
    stages = stages_of(system)
    stages.expect(time)
    with np.errstate(over="ignore", invalid="ignore"):
        return stages.finish(*step(state), time, time - state.time)

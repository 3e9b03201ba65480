"""The TimeStepper interface."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from plugfem.arrays import Array, inexact
from plugfem.errors import ConvergenceError, InputError
from plugfem.feedback import progress
from plugfem.registry.hooks import Pluggable
from plugfem.stepping.systems import Evolution, State

System = TypeVar("System", bound=Evolution)
Step = Callable[[State], tuple[Array, Array]]


class TimeStepper(Pluggable, ABC, Generic[System]):
    """A scheme with a constant step τ for one `system_type`.

    `order` is a claim for the conformance kit, and so is `conserved`, where it is implemented.
    """

    kind = "stepper"
    system_type: type[System]
    order: int

    @abstractmethod
    def prepare(self, system: System, tau: float) -> Step:
        """Factorise what is needed, and return step(state), which gives the next u and v."""

    def start(self, system: System, tau: float, initial: State) -> State:
        """The state to step from; a staggered scheme shifts v here."""
        return initial

    def stability_limit(self, system: System) -> float:
        """The largest stable τ, with no safety factor."""
        return math.inf

    def conserved(self, system: System, tau: float, state: State) -> float | None:
        """The quantity that stays constant without load, damping or Dirichlet data, if any."""
        return None

    def validate(self) -> None:
        """Raise `InputError` unless the system type and the order are declared."""
        system_type = getattr(self, "system_type", None)
        if not (isinstance(system_type, type) and issubclass(system_type, Evolution)):
            raise InputError("A stepper must declare its system_type, such as SecondOrderSystem.")
        if not isinstance(getattr(self, "order", None), int):
            raise InputError("A stepper must declare its order, a whole number.")

    def run(
        self, system: System, u: ArrayLike, v: ArrayLike = (), *, end_time: float, steps: int
    ) -> Iterator[State]:
        """Generate the states 0 to `steps`. An unstable step is refused before any is taken."""
        name = type(self).__name__
        if not isinstance(system, self.system_type):
            raise InputError(
                f"The stepper {name} advances a {self.system_type.__name__}, but this problem is "
                f"a {type(system).__name__}. Choose another stepper."
            )
        if steps < 1 or not 0 < end_time < math.inf:
            raise InputError(f"{steps} steps to the time {end_time}: both must be positive.")
        if np.shape(u) != (system.size,):
            raise InputError(
                f"The system has {system.size} dofs, but u has the shape {np.shape(u)}."
            )
        tau, limit = end_time / steps, self.stability_limit(system)
        if tau > limit:
            raise InputError(
                f"{name} is unstable with {steps} steps: the step {tau:.6g} exceeds the limit "
                f"{limit:.6g}. Take at least {math.ceil(end_time / limit)} steps."
            )
        initial = State(0, 0.0, inexact(u).copy(), inexact(v).copy())
        return self._states(self.prepare(system, tau), self.start(system, tau, initial), tau, steps)

    def _states(self, step: Step, state: State, tau: float, steps: int) -> Iterator[State]:
        yield state
        for number in progress(range(1, steps + 1), "Time steps", steps):
            state = State(number, number * tau, *step(state))
            if (number % 64 == 0 or number == steps) and not np.isfinite(state.u.sum()):
                raise ConvergenceError(f"The solution is no longer finite at t = {state.time:g}.")
            yield state

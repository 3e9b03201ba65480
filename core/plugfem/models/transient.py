"""A model in time."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from plugfem.forms.expression import Expression
from plugfem.formula.tree import Node
from plugfem.messages.errors import InputError
from plugfem.models.analyses import Analysis, Run, Start
from plugfem.models.conjugates import as_unknowns, own_part, solvable
from plugfem.models.discrete import Discrete
from plugfem.models.doubts import warn_of_narrow_capacity
from plugfem.models.instant import Instant
from plugfem.problems.parameters import Parameters, option
from plugfem.registry import lookup
from plugfem.results.frames import Frames
from plugfem.solving.equations import Moment
from plugfem.stepping.marching import default_stepper, march

_KEPT = 6
_MANY_STEPS = 300  # by now a user wants to know why the run is slow


class Time(Parameters):
    """The table [time]."""

    end: float = option(..., "the run goes from t = 0 to here", above=0)
    steps: int | None = option(None, "a number of equal steps; by default they adapt", at_least=1)
    initial: Expression | None = option(None, "u at the start")
    initial_rate: Expression | None = option(None, "∂u/∂t at the start")
    stepper: str | None = option(None, "the method", kind="stepper")


@dataclass(kw_only=True)
class Transient(Analysis):
    """F(t, u, u′, u″) = 0. The history holds the values named in `recorded`.

    `accuracy` is that of adaptive steps, relative to the solution's size.
    """

    time: Time
    recorded: Sequence[str]
    accuracy: float = 1e-3

    solves = 100

    def __post_init__(self) -> None:
        self._initial = Start(self.weak, self.time.initial)
        self._rate = Start(self.weak, self.time.initial_rate)
        if self.weak.order < 2 and not (
            self.time.initial_rate is None or self.time.initial_rate.is_zero
        ):
            raise InputError(
                "initial_rate is for an equation of second order in time, and this one has no "
                "inertia or dt(dt(u)). Remove it."
            )

    def data(self) -> Iterable[Node]:
        """The initial values."""
        return *self._initial, *self._rate

    def start(self, discrete: Discrete) -> Instant:
        """The state at t = 0, with its Dirichlet data."""
        return Instant(discrete, Moment(0.0, discrete.constrained(0.0, self._initial.on(discrete))))

    def order(self, discrete: Discrete) -> int:
        """The order of the stepper."""
        name = self.time.stepper
        stepper = lookup("stepper", name) if isinstance(name, str) else name
        return int((stepper or default_stepper(discrete)).order)

    def solved(self, discrete: Discrete, like: Run | None) -> Run:
        """March to the end."""
        u = self._initial.on(discrete)
        self.inspect(Instant(discrete, Moment(0.0, u)))
        time, is_final = self.time, like is None
        equations = solvable(discrete)
        moments = march(
            equations,
            as_unknowns(equations, u),
            as_unknowns(equations, self._rate.on(discrete)) if discrete.order == 2 else None,
            end=time.end,
            steps=time.steps if is_final else None,
            times=None if like is None else like.history["time"][1:],
            stepper=time.stepper,
            tolerance=self.accuracy,
        )
        names = self.recorded if is_final else ()
        history: dict[str, list[Any]] = {name: [] for name in ("time", *names)}
        series = {name: Frames.until(time.end) for name in discrete.fields if is_final}
        earlier: list[Instant] = []
        for step, moment in enumerate(own_part(discrete, each) for each in moments):
            instant = Instant(discrete, moment)
            history["time"].append(moment.time)
            if is_final and _KEPT * moment.time > (len(earlier) + 1) * time.end:
                earlier.append(Instant(discrete, moment))
                warn_of_narrow_capacity(instant)
            elif is_final and (step == _MANY_STEPS or moment.time == time.end):
                warn_of_narrow_capacity(instant)
            for name in names:
                history[name].append(self.quantities[name](instant))
            for name, frames in series.items():
                frames.record(step, moment.time, instant.fields[name])
        discrete.latest = None
        return Run(
            [instant], counts={"steps": step}, earlier=earlier, history=history, series=series
        )

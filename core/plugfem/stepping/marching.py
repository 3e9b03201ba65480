"""A run in time, with given or adaptive steps."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import Any

import numpy as np

from plugfem.messages.errors import ConvergenceError, InputError, NotFinite, SingularSystemError
from plugfem.messages.feedback import progress
from plugfem.registry import catalogue, lookup
from plugfem.runtime.arrays import Array
from plugfem.solving.equations import Equations, Moment
from plugfem.solving.newton_steps import SETBACKS
from plugfem.stepping.base import Step, TimeStepper
from plugfem.stepping.consistency import Motion
from plugfem.stepping.implicit import ImplicitSystem, begin, finish_step, stages_of
from plugfem.stepping.step_error import SAMPLES, StepError
from plugfem.stepping.systems import State

MAX_STEPS = 2_000_000
_HALVINGS = 20  # of a given step in which Newton's method fails
_LEVELS = 48  # adaptive steps are 2^-level of the longest
_RESOLVED = 34  # a step of 2^-34 of the time passed is the shortest, and passes over a jump
_TICKS = 200  # of the progress bar


def default_stepper(equations: Equations) -> TimeStepper[Any]:
    """L-stable for first order, and without numerical damping for second order."""
    name = "midpoint" if equations.order > 1 else "tr-bdf2"
    stepper: TimeStepper[Any] = catalogue().bundled("stepper", name).value
    return stepper


def march(
    equations: Equations,
    u: Array,
    rate: Array | None,
    *,
    end: float,
    steps: int | None = None,
    times: Sequence[float] | Array | None = None,
    stepper: str | TimeStepper[Any] | None = None,
    tolerance: float = 1e-3,
) -> Iterator[Moment]:
    """The moments from t = 0 to exactly `end`, each with the derivatives for which F = 0.

    There are `steps` equal steps, or steps that end at `times`. With neither they adapt, for a
    global error of about `tolerance` times the size of the solution.
    """
    if not 0 < end < math.inf:
        raise InputError(f"The end time must be positive and finite, not {end}.")
    if not 0 < tolerance < 1:
        raise InputError(f"The tolerance in time must lie between 0 and 1, not {tolerance}.")
    if not isinstance(stepper, TimeStepper):
        stepper = default_stepper(equations) if stepper is None else lookup("stepper", stepper)
    run = _Run(equations, stepper)
    rate = np.zeros(equations.size) if rate is None else rate
    if steps is None and times is None:
        motions = _adaptive(run, u, rate, end, tolerance)
    else:
        motions = _given(run, u, rate, *_step_ends(end, steps, times))
    return (Moment(*motion) for motion in motions)


def _step_ends(
    end: float, steps: int | None, times: Sequence[float] | Array | None
) -> tuple[Iterator[float], int]:
    if times is not None:
        ends = np.asarray(times, float)
        ends = ends[1:] if len(ends) and ends[0] == 0 else ends
        is_rising = len(ends) and (np.diff(ends, prepend=0) > 0).all()
        if steps is not None or not is_rising or not math.isclose(ends[-1], end):
            raise InputError("Give either steps, or times that rise from 0 to the end.")
        steps = len(ends)
    if isinstance(steps, bool) or not isinstance(steps, int | np.integer) or steps < 1:
        raise InputError(f"The number of steps must be a positive whole number, not {steps}.")
    if steps > MAX_STEPS:
        raise InputError(f"A run has at most {MAX_STEPS:,} steps, not {steps:,}. Take fewer.")
    count = int(steps)
    inner = (end * k / count for k in range(1, count)) if times is None else map(float, ends[:-1])
    return chain(inner, [float(end)]), count


class _Run:
    """A stepper on its system."""

    def __init__(self, equations: Equations, stepper: TimeStepper[Any]) -> None:
        if stepper.system_type is not ImplicitSystem:
            raise InputError(
                f"The stepper {type(stepper).__name__} advances a {stepper.system_type.__name__}, "
                "but a model needs one for an ImplicitSystem, such as tr-bdf2, "
                "implicit-euler, or midpoint (which is Crank-Nicolson for linear equations)."
            )
        self.system, self.stepper, self.count = ImplicitSystem(equations), stepper, 0
        self.stages = stages_of(self.system)
        self._prepared: tuple[float, Step] | None = None

    def step(self, motion: Motion, time: float) -> Motion:
        """One step, to `time`."""
        tau, state = time - motion.time, State(self.count, *motion[:3])
        if self._prepared is None or abs(self._prepared[0] - tau) > 4 * math.ulp(time):
            self._prepared = tau, self.stepper.prepare(self.system, tau)
            state = self.stepper.start(self.system, tau, state)
        motion = finish_step(self.system, self._prepared[1], state, time)
        self.count += 1
        return motion

    def return_to(self, motion: Motion) -> None:
        """Forget the steps that were taken from this motion."""
        self._prepared = None
        self.stages.expect(motion.time, motion)


def _given(run: _Run, u: Array, rate: Array, ends: Iterator[float], count: int) -> Iterator[Motion]:
    def reach(motion: Motion, time: float, halvings: int) -> Motion:
        try:
            return run.step(motion, time)
        except SETBACKS as error:
            if halvings == _HALVINGS or run.stages.equations.is_linear:
                raise _failure(motion, error) from None
        run.return_to(motion)
        return reach(reach(motion, (motion.time + time) / 2, halvings + 1), time, halvings + 1)

    first = next(ends)
    motion = begin(run.system, u, rate, first)
    yield motion
    for time in progress(chain([first], ends), "Time steps", count):
        motion = reach(motion, time, 0)
        yield motion


def _adaptive(run: _Run, u: Array, rate: Array, end: float, tolerance: float) -> Iterator[Motion]:
    """Pairs of equal steps, whose lengths differ by powers of two so that matrices recur.

    A pair may err by its share of the run, or by 0.4 / (10 + its number) if that is more. So the
    errors sum to about the tolerance, and yet a start that is not smooth takes few steps.
    """
    equations, order = run.stages.equations, min(run.stepper.order, 4)
    pairs = SAMPLES // 2 if equations.has_moving_data else 16
    run.stages.accuracy = min(tolerance / 100, 1e-5)
    motion = begin(run.system, u, rate, end / pairs / 2)
    yield motion
    error, bar = (
        StepError(run.stages, motion, end, order),
        _Bar(progress(range(_TICKS), "Time", _TICKS)),
    )
    position, total = 0, pairs << _LEVELS  # in the finest pairs, so that times are exact
    level, taken, forced, wait = 0 if equations.has_moving_data else 3, 0, 0, 0
    while position < total:
        finest = _LEVELS - (position >> _RESOLVED).bit_length()
        span = 1 << (_LEVELS - level)
        time = end * ((position + span) / total)
        try:
            middle = run.step(motion, (motion.time + time) / 2)
            last = run.step(middle, time)
            share = max(span / total, 0.4 / (10 + taken))
            ratio = error.ratio((motion, middle, last), tolerance, share)
        except SETBACKS as setback:
            if level >= finest or equations.is_linear:
                raise _failure(motion, setback) from None
            ratio = 2.0 ** (2 * order)
        if not ratio <= 1 and level < finest:
            run.return_to(motion)
            finer = math.ceil(math.log2(min(2 * ratio, 1e9)) / (order + 1)) if ratio > 1 else 4
            level, wait = min(level + min(finer, 4), finest), 2
            continue
        yield from (middle, last)
        motion, position, taken, wait = last, position + span, taken + 1, wait - 1
        error.accept(motion)
        bar.show(position / total)
        forced = forced + 1 if ratio > 1 else 0
        if forced > 200:
            raise _failure(motion, None)
        if 2 * taken > MAX_STEPS or (
            taken % 5000 == 0 and taken * total > 50 * MAX_STEPS * position
        ):
            raise ConvergenceError(
                f"After {2 * taken:,} adaptive steps the run is only at t = {time:g}, and it may "
                f"take at most {MAX_STEPS:,}. End earlier, or give a number of steps."
            )
        while level and wait <= 0 and (ratio := ratio * 2 ** (order + 1)) < 0.7:
            if position % (2 << (_LEVELS - level)) or span << 3 == 1 << (_LEVELS - level):
                break
            level -= 1


class _Bar:
    """Moves a progress bar by the share of the run that is done."""

    def __init__(self, ticks: Iterable[int]) -> None:
        self._ticks, self._shown = iter(ticks), 0

    def show(self, share: float) -> None:
        while self._shown <= share * _TICKS:
            next(self._ticks, None)
            self._shown += 1


def _failure(motion: Motion, error: Exception | None) -> Exception:
    """Why a run cannot go on from this motion."""
    if isinstance(error, SingularSystemError) and motion.time == 0:
        return error
    where = f"at t = {motion.time:.6g}, where the solution has reached {np.abs(motion.u).max():.3g}"
    if error is None:
        cause = "The steps shrink without end, so it probably blows up there."
    elif isinstance(error, NotFinite):
        cause = f"It blows up, or leaves the range of the equation: {error}"
    else:
        cause = (
            "Newton's method fails even in a very short step. The solution may blow up there, or "
            "the equation may jump as a function of the unknown."
        )
    return ConvergenceError(f"The run stopped {where}. {cause}")

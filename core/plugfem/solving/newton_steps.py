"""Damped Newton steps, judged by the size of corrections and never by that of residuals.

Each field is measured against its own variation, so neither units nor offsets matter.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from plugfem.messages.errors import ConvergenceError, NotFinite, SingularSystemError
from plugfem.messages.feedback import progress
from plugfem.runtime.arrays import EPSILON, Array, Sparse
from plugfem.runtime.ranks import ALONE, Ranks
from plugfem.solving.equations import Correct

SETBACKS = (ConvergenceError, NotFinite, SingularSystemError)  # which another start may avoid
_INNER = 1e-4  # the tolerance of linear solves; the next correction takes up their error
_FAST = 0.02  # a Jacobian serves on while corrections shrink by this factor
_STEADY = 0.4  # and a dear one, with up to so many updates, while they shrink by this
_MOST_UPDATES = 25
_SHORTEST = 1e-30


class Tangent(NamedTuple):
    """A Jacobian (n, n), and its solve."""

    matrix: Sparse
    solve: Correct
    ranks: Ranks = ALONE

    def correction(self, residual: Array, gap: Array, inner: float = _INNER) -> Array:
        """The step (n,) that cancels the residual, and closes the `gap` to the constraints."""
        b = -(residual + self.matrix @ gap) if self.ranks.any(gap) else -residual
        if not self.ranks.all(np.isfinite(b)):
            raise NotFinite("The residual is not finite.")
        if not self.ranks.any(b):
            return gap
        return np.asarray(gap + self.solve(b, inner))

    def round_off(self, u: Array) -> Array:
        """A generous sample (n,) of how far rounding the terms of the residual moves u."""
        signs = np.random.default_rng(0).standard_normal(len(u))
        terms = (abs(self.matrix) @ np.abs(u)) * signs
        return np.asarray(16 * EPSILON * (np.abs(self.solve(terms, 1e-2)) + np.abs(u)))


class Root(NamedTuple):
    """The problem residual(u) = 0 with u = constrained(u).

    `is_dear` says whether the latest tangent took as long to set up as many corrections take.
    `first` is a point with its Newton step, if that is known already.
    """

    residual: Callable[[Array], Array]
    tangent: Callable[[Array], Tangent]
    constrained: Callable[[Array], Array]
    is_dear: Callable[[], bool] = lambda: False
    first: tuple[Array, Array] | None = None

    def correction(self, tangent: Tangent, u: Array, inner: float = _INNER) -> Array:
        """The step from u with this Jacobian. Raises `NotFinite`."""
        with np.errstate(all="ignore"):
            step = tangent.correction(self.residual(u), self.constrained(u) - u, inner)
        if not tangent.ranks.all(np.isfinite(step)):
            raise NotFinite("The correction is not finite.")
        return step

    def partway(self, start: Array, share: float) -> "Root":
        """The problem that leaves 1 − share of the residual and of the gap at `start`."""
        residual = (1 - share) * self.residual(start)
        gap = (1 - share) * (self.constrained(start) - start)
        return Root(
            lambda u: self.residual(u) - residual, self.tangent, lambda u: self.constrained(u) - gap
        )


class Gauge:
    """Sizes by field, as arrays (fields,). `floor` is the round-off that has been observed.

    They are the same on all `ranks`; in a mean, a node that several have counts for each.
    """

    def __init__(self, blocks: Sequence[slice], ranks: Ranks = ALONE) -> None:
        self.blocks, self.floor, self.ranks = blocks, np.zeros(len(blocks)), ranks

    def largest(self, x: Array) -> Array:
        """max |x|."""
        return np.array(self.ranks.max([np.abs(x[block]).max(initial=0) for block in self.blocks]))

    def _means(self, parts: Sequence[Array]) -> Array:
        sums, counts = self.ranks.sum(np.array([(x.sum(), x.size) for x in parts])).T
        return np.asarray(sums / counts)

    def variation(self, u: Array) -> Array:
        """max |u − its mean|."""
        parts = [u[block] for block in self.blocks]
        pairs = zip(parts, self._means(parts), strict=True)
        return np.array(self.ranks.max([np.abs(x - mean).max() for x, mean in pairs]))

    def noise(self, tangent: Tangent, u: Array) -> Array:
        """The size below which a correction means nothing."""
        return np.asarray(np.maximum(self.largest(tangent.round_off(u)), self.floor))

    def norm(self, x: Array, scale: Array) -> float:
        """The root mean square of x over `scale`, in which all fields count alike."""
        squares = [np.abs(x[b] / s) ** 2 for b, s in zip(self.blocks, scale, strict=True) if s]
        return float(np.sqrt(self._means(squares).sum())) if squares else 0.0

    def finds_noise(self, root: Root, tangent: Tangent, u: Array, step: Array) -> bool:
        """Raise the floor of fields whose step is the round-off of terms that cancel unseen.

        Such a residual is rough on the step's scale: it is far from linear along a much shorter
        step, while along a much longer one it strays by no more than the step itself.
        """

        def stray(start: Array, length: float) -> Array:
            change = root.residual(start + length * step) - root.residual(start)
            defect = change - length * (tangent.matrix @ step)
            return self.largest(tangent.correction(defect, np.zeros_like(step)))

        size = self.largest(step)
        with suppress(NotFinite), np.errstate(all="ignore"):
            is_noise = (stray(u, 1e-4) > 0.5e-4 * size) & (size > self.floor)
            if is_noise.any():
                far = stray(u + 1e4 * step, 1e4)
                is_noise &= (size < 50 * far) & (far < 50 * size)
                self.floor = np.where(is_noise, 4 * size, self.floor)
            return bool(is_noise.any())
        return False


def _updated(tangent: Tangent, gauge: Gauge, step: Array, trial: "_Trial") -> tuple[Tangent, Array]:
    """Broyden's update of a Jacobian, which makes it true along a full step; and the next step."""
    along, solve = np.zeros_like(step), tangent.solve
    for block, scale in zip(gauge.blocks, trial.scale, strict=True):
        along[block] = step[block] / (scale or 1) / (scale or 1) / len(along[block])

    def share(x: Array) -> Any:
        return gauge.ranks.sum(np.vdot(along, x))

    along /= share(step).real
    following = trial.correction / (1 - share(trial.correction))

    def solved(b: Array, tolerance: float = _INNER) -> Array:
        return np.asarray((x := solve(b, tolerance)) + share(x) * following)

    return tangent._replace(solve=solved), following


class _Trial(NamedTuple):
    """A point `u` along a step, and its `correction` with the same Jacobian, over the `scale`."""

    u: Array
    correction: Array
    scale: Array
    length: float  # of the damped step
    curvature: float  # the departure from the linear model, relative to that length
    is_good: bool


def _try(
    root: Root, gauge: Gauge, tangent: Tangent, u: Array, step: Array, damping: float, scale: Array
) -> _Trial:
    """Deuflhard's test of natural monotonicity, with a second chance.

    A field that only follows the others, as a pressure follows inertia, appears at second order
    and fails that test for any damping. One more correction shows that it has settled.
    """
    rest, point = (1 - damping) * step, u + damping * step
    if damping < 1:  # solving for the departure itself keeps it clear of the solver's error
        root = root.partway(u, damping)
    try:
        departure = root.correction(tangent, point)
    except NotFinite:
        return _Trial(point, step, scale, 0.0, 2.0, is_good=False)
    correction = rest + departure
    scale = np.max([scale, damping * gauge.largest(step), gauge.largest(departure)], axis=0)
    length = damping * gauge.norm(step, scale) or _SHORTEST
    curvature = gauge.norm(departure, scale) / length
    is_good = curvature <= 0.5 or (
        curvature <= 2 and gauge.norm(correction, scale) <= (1 / damping - 0.25) * length
    )
    if not is_good and curvature < 8:
        with suppress(NotFinite):
            again = root.correction(tangent, point + departure)
            if gauge.norm(again, scale) <= 0.25 * length:
                return _Trial(point + departure, rest + again, scale, length, 0.5, is_good=True)
    return _Trial(point, correction, scale, length, curvature, is_good)


def damped_newton(
    root: Root, gauge: Gauge, u: Array, tolerance: float, *, patience: int = 4, most: int = 100
) -> Array:
    """The root near u, to `tolerance` of each field's variation, or to round-off.

    It raises one of the `SETBACKS` after `most` corrections, or more than `patience` steps that
    were strongly damped. With no patience, it hardly damps at all.
    """
    start = EPSILON * gauge.largest(u)  # gives a scale to a root that is zero
    trial, damping, slow, is_fresh = None, 1.0, 0, True
    tangent: Any = None
    for count in progress(range(most), "Newton's method"):
        previous = damping
        if is_fresh:
            del tangent  # frees its factors first
            tangent, updates = root.tangent(u), 0
            known = root.first
            step = known[1] if known and known[0] is u else root.correction(tangent, u)
            if trial is not None and previous < 1:  # as far as the last step could have gone
                reach = trial.length / np.clip(2 * trial.curvature, 0.1, 1)
                damping = min(1, reach / (gauge.norm(step, trial.scale) or _SHORTEST))
                damping = 1 if damping > 0.7 else damping
        noise = np.maximum(gauge.floor, start)
        if (gauge.largest(step) <= noise).all():
            return root.constrained(u + step)
        scale = np.maximum(gauge.variation(u), noise / tolerance)
        trial = _try(root, gauge, tangent, u, step, damping, scale)
        fast = _STEADY if root.is_dear() and updates < _MOST_UPDATES else _FAST
        if trial.curvature > fast:  # round-off takes a solve to find, and matters only now
            noise = np.maximum(gauge.noise(tangent, u), start)
            if (gauge.largest(step) <= noise).all():
                return root.constrained(u + step)
            if (noise / tolerance > np.maximum(scale, damping * gauge.largest(step))).any():
                scale = np.maximum(scale, noise / tolerance)
                trial = _try(root, gauge, tangent, u, step, damping, scale)
            scale = np.maximum(scale, noise / tolerance)
        is_rough = trial.curvature > max(fast, 0.25) and damping == 1 and not updates
        if is_rough and gauge.finds_noise(root, tangent, u, step):
            continue
        if not (trial.is_good or is_fresh):
            is_fresh = True
            continue
        refusals = 0
        while not trial.is_good:
            refusals += 1
            damping *= np.clip(0.5 / trial.curvature, 0.1, 0.5) if refusals < 5 else 0.1
            if damping < (_SHORTEST if patience else 0.2):
                raise ConvergenceError("no step brings the solution nearer")
            trial = _try(root, gauge, tangent, u, step, damping, scale)
        slow += damping < min(0.1, 1.5 * previous)
        if slow > patience:
            raise ConvergenceError("its steps became ever shorter")
        before, size = gauge.largest(step), gauge.largest(trial.correction)
        u, taken, step = trial.u, step, trial.correction
        # What the next correction leaves is smaller still, by about the rate of this one.
        rate = np.maximum(size / np.maximum(before, np.maximum(size, _SHORTEST)), trial.curvature)
        left = np.minimum(10 * np.maximum(rate, _INNER), 1)
        allowed = np.maximum(tolerance * gauge.variation(u) / left, noise)
        if damping == 1 and trial.curvature <= 0.5 and (size <= allowed).all():
            return root.constrained(u + step)
        # The first step takes up the boundary values, which its Jacobian has not seen.
        is_fresh = damping < 1 or trial.curvature > (fast if count else _FAST)
        if not is_fresh and fast > _FAST:
            (tangent, step), updates = _updated(tangent, gauge, taken, trial), updates + 1
    raise ConvergenceError(f"it was still moving after {most} steps")

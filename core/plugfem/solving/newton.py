"""Steady solutions: damped Newton, then continuation in the load."""

from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from plugfem.algebra import csr
from plugfem.messages.errors import ConvergenceError, NotFinite, SingularSystemError
from plugfem.messages.feedback import progress, warn
from plugfem.runtime.arrays import Array, inexact
from plugfem.runtime.ranks import Ranks
from plugfem.solving.equations import Equations, Moment
from plugfem.solving.newton_steps import SETBACKS, Gauge, Root, Tangent, damped_newton

_MOST_LOAD_STEPS = 100
_FIRST_INNER = 1e-5  # from a good start, so tight a first solve spares a third
_ON_THE_WAY = 1e-3  # the tolerance under a part of the load


class Equilibrium(NamedTuple):
    """The solution `u` (n,), and the number of Jacobians that it took."""

    u: Array
    iterations: int


def solve_steady(equations: Equations, start: Array, tolerance: float = 1e-10) -> Equilibrium:
    """The u with F(u) = 0, to `tolerance` of each field's variation, or to round-off.

    `start` (n,) need not meet the constraints: the first step spreads the difference.
    """
    iterations, ranks = 0, equations.ranks

    def tangent(u: Array) -> Tangent:
        nonlocal iterations
        iterations += 1
        matrix = equations.jacobian(Moment(0.0, u))
        if not ranks.all(csr.is_finite(matrix.data)):
            raise NotFinite("The Jacobian is not finite.")
        return Tangent(matrix, equations.solver(matrix), ranks)

    root = Root(
        lambda u: equations.residual(Moment(0.0, u)),
        tangent,
        lambda u: equations.constrained(0.0, u),
        equations.is_dear,
    )
    if equations.is_linear:
        u = root.constrained(inexact(start))
        return Equilibrium(u + tangent(u).solve(-root.residual(u)), 1)
    u = _find_root(root, Gauge(equations.blocks, ranks), inexact(start), tolerance)
    return Equilibrium(u, iterations)


def _find_root(root: Root, gauge: Gauge, start: Array, tolerance: float) -> Array:
    """Ever more patient methods; the error says how far they got."""
    root, start = well_started(root, gauge, start)
    with suppress(*SETBACKS):
        return damped_newton(root, gauge, start, tolerance)
    load, u, setback = _continuation(root, gauge, start, tolerance)
    if load == 1:
        return u
    if not load:  # the Jacobian at the start may be all but singular
        with suppress(*SETBACKS):
            other = _regular_start(root, gauge, start, SingularSystemError())[0]
            return damped_newton(root, gauge, other, tolerance)
    with suppress(*SETBACKS):
        u = _leap(root, gauge, u, tolerance)
        warn(
            f"Newton's method lost the solution after {100 * load:.3g} % of the way, and found "
            "one for the full load further away. There may be several: choose one with a guess, "
            "or follow the motion in [time]."
        )
        return u
    if isinstance(setback, NotFinite):
        cause = f"Beyond that the equation is undefined: {setback}"
    elif load:
        cause = (
            "Beyond that there may be no steady solution, as past a fold, buckling or runaway. "
            "Where a load depends on the solution, that share is not its limit."
        )
    else:
        cause = "The equation may have no solution, or jump as a function of the unknown."
    raise ConvergenceError(
        "Newton's method did not converge. Continuation, which applies the loads and boundary "
        f"values step by step, got {100 * load:.3g} % of the way. {cause} Try a smaller load, a "
        "guess nearer to the solution, or a run in [time]."
    )


def well_started(root: Root, gauge: Gauge, start: Array) -> tuple[Root, Array]:
    """A start from which a step can be taken, and the problem, which remembers its Jacobian."""
    root = root._replace(residual=_remembering(root.residual))
    try:
        first = root.tangent(start)
        root = root._replace(first=(start, root.correction(first, start, _FIRST_INNER)))
    except (NotFinite, SingularSystemError) as error:
        start, first = _regular_start(root, gauge, start, error)
    kept = [first]

    def tangent(u: Array) -> Tangent:
        if kept and u is start:
            return kept[0]
        kept.clear()  # frees its factors first
        return root.tangent(u)

    return root._replace(tangent=tangent), start


def _remembering(residual: Callable[[Array], Array]) -> Callable[[Array], Array]:
    """A point that was tried is the start of the next step, so the last few are kept."""
    known: deque[tuple[Array, Array]] = deque(maxlen=4)

    def remembered(u: Array) -> Array:
        for point, value in known:
            if point is u:
                return value
        known.append((u, residual(u)))
        return known[-1][1]

    return remembered


def _continuation(
    root: Root, gauge: Gauge, start: Array, tolerance: float
) -> tuple[float, Array, Exception | None]:
    """Follow F(u) = (1 − λ) F(start) from λ = 0, with the Dirichlet data ramped alike.

    Returns the last λ that was reached, its solution, and what stopped it.
    """
    load, stride, u, slope, setback = 0.0, 0.25, start, None, None
    growth = 2.0
    for _ in progress(range(_MOST_LOAD_STEPS), "Raising the load"):
        target = 1.0 if load + 1.2 * stride >= 1 else load + stride
        guess = u if slope is None else u + (target - load) * slope
        try:
            found = damped_newton(
                root.partway(start, target), gauge, guess, _ON_THE_WAY, patience=0, most=10
            )
            if target == 1:
                return 1.0, damped_newton(root, gauge, found, tolerance), None
        except SETBACKS as error:
            setback, stride, growth = error, (target - load) / (3 if load else 10), 1.0
            if stride < max(0.005 * load, 1e-12):
                break
        else:
            load, u, slope = target, found, (found - u) / (target - load)
            stride, growth = growth * stride, 2.0
    return load, u, setback


def _leap(root: Root, gauge: Gauge, u: Array, tolerance: float) -> Array:
    """Full steps, which can cross a fold where careful ones end."""
    for _ in range(20):
        step = root.correction(root.tangent(u), u)
        u = u + step
        if gauge.norm(step, gauge.largest(u)) < 1e-3:
            return damped_newton(root, gauge, u, tolerance, patience=0)
    raise ConvergenceError("full steps do not settle")


def _regular_start(
    root: Root, gauge: Gauge, start: Array, error: Exception
) -> tuple[Array, Tangent]:
    """A start with a regular Jacobian, where the given one has none, as for the diffusion u².

    The Jacobian of a disturbed state spreads the Dirichlet data and gives the loads a shape. If
    that one is singular too, the fault lies with the problem.
    """
    gap = root.constrained(start) - start
    for disturbed in _disturbed(gauge, start, gap):
        with suppress(*SETBACKS):
            tangent = root.tangent(disturbed)
            with suppress(NotFinite):
                if not (gauge.ranks.any(gap) or gauge.ranks.any(root.correction(tangent, start))):
                    return start, tangent  # a root already, such as zero without any load
            lifted = start + tangent.correction(np.zeros_like(gap), gap)
            for base in (lifted, disturbed):
                with suppress(*SETBACKS):
                    u = _balanced(root, base, root.correction(tangent, base), gauge.ranks)
                    regular = root.tangent(u)
                    root.correction(regular, u)
                    return u, regular
    if isinstance(error, SingularSystemError):
        raise SingularSystemError(
            f"{error} If that holds only where Newton's method starts, give another guess."
        )
    raise NotFinite(f"{error} That is where Newton's method starts: give another guess.")


def _disturbed(gauge: Gauge, start: Array, gap: Array) -> Iterator[Array]:
    """The start, shifted and roughened by several amounts, since its units are unknown."""
    shift = np.zeros(len(start))
    for block, size in zip(gauge.blocks, gauge.largest(np.abs(start) + np.abs(gap)), strict=True):
        shift[block] = size or 1.0
    roughness = np.random.default_rng(0).random(len(start))
    for size in (1, 1e-4, 1e4, 1e8):
        yield start + size * shift * (0.5 + 0.05 * roughness)


def _balanced(root: Root, u: Array, direction: Array, ranks: Ranks) -> Array:
    """The u + α direction at which the residual does no work along it, for α of any magnitude."""

    def work(exponent: float) -> float:
        with np.errstate(all="ignore"):
            residual = root.residual(u + 10**exponent * direction)
            return float(ranks.sum(np.vdot(direction, residual).real))

    low, high = -40.0, 40.0
    sign = np.sign(work(low))
    for _ in range(12):
        middle, is_short = (low + high) / 2, False
        with suppress(NotFinite):
            is_short = work(middle) * sign > 0
        low, high = (middle, high) if is_short else (low, middle)
    return np.asarray(u + (10**low if high < 40 else 1) * direction)

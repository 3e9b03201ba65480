"""The adaptive loop: solve, estimate, mark, refine."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np

from plugfem.functional.base import Functional
from plugfem.messages.errors import InputError
from plugfem.messages.feedback import progress
from plugfem.runtime.arrays import Array
from plugfem.runtime.memory import require_memory
from plugfem.solving.size import solve_memory
from plugfem.space.space import Function, Space

_HISTORY = 2.5  # the ancestors of an adapted mesh take more room than those of a uniform one


def _check_fraction(fraction: float) -> None:
    if not 0 < fraction <= 1:
        raise InputError(f"The fraction to mark must be above 0 and at most 1, not {fraction}.")


def _largest(indicators: Array, number: int) -> Array:
    return np.sort(np.argpartition(indicators, -number)[-number:])


def mark_bulk(indicators: Array, fraction: float = 0.3) -> Array:
    """The fewest cells that hold this fraction of the sum of the indicators η_T² (cells,)."""
    _check_fraction(fraction)
    held = np.cumsum(np.sort(indicators)[::-1])
    return _largest(indicators, int(np.searchsorted(held, fraction * held[-1])) + 1)


def mark_top(indicators: Array, fraction: float = 0.3) -> Array:
    """This share of the cells, rounded up: those with the largest indicators."""
    _check_fraction(fraction)
    return _largest(indicators, max(int(np.ceil(fraction * len(indicators) - 1e-9)), 1))


def require_room_to_adapt(max_dofs: float, dofs_per_cell: float, bytes_per_cell: float) -> None:
    """Refuse a loop whose last mesh would not fit in memory."""
    size = _HISTORY * bytes_per_cell * min(max_dofs, 1e300) / dofs_per_cell
    require_memory(size, f"Adapting to {max_dofs:.3g} unknowns", "Lower max-dofs.")


@dataclass(frozen=True)
class AdaptiveStep:
    """One `solution`, with its `indicators` η_T² (cells,) and its `estimate` η."""

    solution: Function
    indicators: Array
    estimate: float


def adapt(
    space: Space,
    solve: Callable[[Space, Function | None], Function],
    estimator: Functional | Callable[[Space], Functional],
    *,
    max_dofs: int,
    mark: Callable[[Array], Array] = mark_bulk,
) -> Iterator[AdaptiveStep]:
    """Generate the steps of the loop, up to the first with at least `max_dofs` unknowns.

    solve(space, guess) gets the previous solution carried over to the new mesh. `estimator` may
    be a function that makes one for each space. The loop ends early if the estimate is zero.
    """
    require_room_to_adapt(max_dofs, *solve_memory(1, space.mesh.dimension, space.element))
    guess = None
    for _ in progress(count(), "Adaptive steps"):
        u = solve(space, guess)
        functional = estimator if isinstance(estimator, Functional) else estimator(space)
        indicators = functional.per_cell(u)
        if not np.isfinite(indicators.sum()):
            raise InputError("The error estimate is not finite. Check the problem's data.")
        yield AdaptiveStep(u, indicators, functional.finish(indicators.sum()))
        if space.size >= max_dofs or not indicators.any():
            return
        marked = mark(indicators)
        mesh = space.mesh.bisected(marked)
        if len(mesh.cells) == len(space.mesh.cells):
            raise InputError("The marking chose no cell, so the loop would never end.")
        space = Space(mesh, space.element)
        guess = space.interpolate(u)

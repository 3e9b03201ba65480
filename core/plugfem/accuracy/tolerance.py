"""Refining where it matters, in space and in time, until the bars are within a tolerance."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from plugfem.accuracy.bars import Estimate, estimate
from plugfem.accuracy.comparing import limit_values, reference, with_next_degree
from plugfem.accuracy.data import resolving_data
from plugfem.accuracy.goals import rough_start, vertex_indicators
from plugfem.accuracy.scales import Scales, Values
from plugfem.accuracy.timing import time_bars
from plugfem.mesh.base import Mesh
from plugfem.messages.errors import PlugfemError
from plugfem.messages.feedback import progress
from plugfem.models.analyses import Analysis, Run, Steady
from plugfem.models.refining import divisible, graded, refined_at
from plugfem.models.transient import Transient
from plugfem.runtime.arrays import Array
from plugfem.runtime.memory import available_memory
from plugfem.studies.adaptive import mark_bulk

_MOST_STEPS = 60
_FINEST_IN_TIME = 1e-10


@dataclass(frozen=True)
class Goal:
    """The bars of the values `names` should be at most `tolerance` times these.

    Unless they `are_asked` for as outputs, those that are zero or have no limit do not count.
    """

    names: Sequence[str]
    tolerance: float
    are_asked: bool

    def excess(self, analysis: Analysis, run: Run, found: Estimate) -> Values:
        """Each bar in units of its allowance, in the value's shape; 0 where there is no limit."""
        ratios = {}
        for name in self.names:
            value, bar, quantity = run.values[name], found.bars[name], analysis.quantities.get(name)
            axes = tuple(range(0 if quantity else 1, value.ndim))
            size, error = (np.sqrt((np.abs(v) ** 2).sum(axes, keepdims=True)) for v in (value, bar))
            allowed = np.maximum(self.tolerance * size, quantity.output.absolute if quantity else 0)
            if not self.are_asked and (is_zero := size <= 2 * error).any():
                scales = found.scales
                instead = np.maximum(
                    self.tolerance * scales.magnitude(name), 10 * scales.noise(name)
                )
                allowed = np.where(is_zero, np.maximum(allowed, instead), allowed)
            is_exempt = (
                np.isnan(size) | (np.isnan(error) & (name in found.unbounded)) | (error == 0)
            )
            with np.errstate(all="ignore"):
                ratio = np.where(
                    is_exempt, 0, np.nan_to_num(error / allowed, nan=1e30, posinf=1e30)
                )
            ratios[name] = np.broadcast_to(ratio, value.shape)
        return ratios


@dataclass(frozen=True)
class Step:
    """A `run` with its `estimate`. The last one has the `obstacle`, if it misses the goal."""

    run: Run
    estimate: Estimate
    excess: float
    obstacle: str = ""


def best_degree(mesh: Mesh, tolerance: float) -> int:
    """The degree that reaches a tolerance soonest from this mesh."""
    if mesh.dimension == 3:
        return 2 + (tolerance < (1e-2 if len(mesh.cells) < 2000 else 1e-4))
    return 2 + (tolerance < 1e-2) + (tolerance < 1e-4)


def refine_to(
    analysis: Analysis, mesh: Mesh, raised: int, goal: Goal, max_dofs: int
) -> Iterator[Step]:
    """Generate the steps. Quick bars from the next degree steer; full ones decide on the end."""
    if isinstance(analysis, Transient):
        analysis.accuracy = min(analysis.accuracy, goal.tolerance)
    mesh = resolving_data(
        analysis, mesh, analysis.time.end if isinstance(analysis, Transient) else 0
    )
    richer: Run | None = None
    full: Estimate | None = None
    is_steady = isinstance(analysis, Steady)
    for number in progress(count(), "Refining to the tolerance"):
        run = analysis.run(mesh, raised, richer if is_steady else None)
        try:
            richer = reference(
                analysis, mesh, raised + 1, run, keeps_solver=is_steady, names=goal.names
            )
        except (PlugfemError, MemoryError):
            yield Step(run, estimate(analysis, run), np.inf, "no richer solution could be found")
            return
        found = _quick(analysis, run, richer, full)
        obstacle = _obstacle(analysis, run, found, goal, max_dofs, number)
        if full is None or obstacle or _worst(goal.excess(analysis, run, found)) <= 1:
            richer.discrete.forget_matrices()
            found = full = _full(analysis, run, richer)
        excess = goal.excess(analysis, run, found)
        finer = mesh
        if _worst(excess) > 1 and not obstacle:
            shortens, refines = _shares(analysis, found, excess)
            finer = _refined(analysis, run, richer, excess) if refines else mesh
            richer.discrete.forget_matrices()
            if refines and isinstance(analysis, Transient):
                rough = rough_start(analysis, run, richer, goal.tolerance / 5)
                finer = graded(analysis.weak, finer, rough, mesh.dimension) if len(rough) else finer
            if finer is mesh and not shortens:
                obstacle = "the cells or the time steps cannot be made smaller"
            elif analysis.size(len(finer.cells), raised + 1)[1] > available_memory():
                obstacle = "the memory is used up"
            if obstacle and found is not full:
                found = _full(analysis, run, richer)
        yield Step(run, found, _worst(excess), obstacle if _worst(excess) > 1 else "")
        if obstacle or _worst(excess) <= 1:
            return
        mesh = finer


def _worst(excess: Values) -> float:
    return max((float(ratio.max(initial=0)) for ratio in excess.values()), default=0)


def _full(analysis: Analysis, run: Run, richer: Run) -> Estimate:
    """The bars of all values; steering has left out the extremes that the goal does not name."""
    return estimate(analysis, run, replace(richer, values=limit_values(analysis, richer)))


def _quick(analysis: Analysis, run: Run, richer: Run, earlier: Estimate | None) -> Estimate:
    found = Estimate(with_next_degree(analysis, run, richer), Scales(analysis, run))
    if earlier is not None:
        found.of_time = time_bars(analysis, run) if isinstance(analysis, Transient) else {}
        for name, bar in found.bars.items():
            found.bars[name] = bar + found.of_time.get(name, 0) + found.scales.floor(name, bar)
        for name in earlier.unbounded:
            found.withdraw(name, earlier.reasons[name], np.isnan(earlier.bars[name]))
        found.unbounded = earlier.unbounded
    return found


def _obstacle(
    analysis: Analysis, run: Run, found: Estimate, goal: Goal, max_dofs: int, number: int
) -> str:
    """Why no further step can help, if that is so."""
    if run.discrete.size >= max_dofs:
        return f"max_dofs = {max_dofs} is reached"
    if number >= _MOST_STEPS:
        return f"{_MOST_STEPS} steps were not enough"
    missed = [name for name, ratio in goal.excess(analysis, run, found).items() if ratio.max() > 1]
    scales, causes = found.scales, set()
    for name in missed:
        bar, size = np.nanmax(found.bars[name]), np.nanmax(np.abs(run.values[name]))
        if (
            size
            <= 2 * bar
            <= max(2e-3 * goal.tolerance * scales.magnitude(name).max(), scales.noise(name))
        ):
            causes.add(f"{name} is zero, so it needs an absolute tolerance of its own")
        elif bar <= 3 * np.nanmax(scales.floor(name, found.bars[name])):
            causes.add("the bars are down to round-off")
        else:
            return ""
    return ", and ".join(sorted(causes))


def _shares(analysis: Analysis, found: Estimate, excess: Values) -> tuple[bool, bool]:
    """Whether the time steps were shortened, and whether the mesh must be refined."""
    if not isinstance(analysis, Transient) or not found.of_time:
        return False, True
    with np.errstate(all="ignore"):
        parts = {name: np.nan_to_num(found.of_time[name] / found.bars[name]) for name in excess}
    in_time = _worst({name: ratio * parts[name] for name, ratio in excess.items()})
    in_space = _worst({name: ratio * (1 - parts[name]) for name, ratio in excess.items()})
    shortens = in_time > 0.5 and in_time > 0.1 * in_space and analysis.accuracy > _FINEST_IN_TIME
    if shortens:
        analysis.accuracy *= max(0.35 / in_time, 0.02)
    return shortens, in_space > 0.5


def _refined(analysis: Analysis, run: Run, richer: Run, excess: Values) -> Mesh:
    mesh, weights, change = run.discrete.mesh, {}, 0.0
    for name, ratio in excess.items():
        # Each entry counts by how far it misses its goal, in the direction in which it moves.
        difference = np.nan_to_num(richer.values[name] - run.values[name])
        if (wanted := np.where(ratio > 0.5, np.minimum(ratio, 1e12), 0)).any() and difference.any():
            size = np.abs(difference[wanted > 0]).max() or 1
            weights[name] = wanted * np.sign(difference).conj() / size
            change += np.abs(weights[name] * difference).sum()
    shares: Array = vertex_indicators(analysis, run, richer, weights) if weights else np.zeros(1)
    if not shares.sum() > (0.02 * change if isinstance(analysis, Steady) else 0):
        return mesh.refined()  # the error is not the solution's, but that of evaluating a value
    d, far, weak = mesh.dimension, _worst(excess) > 10, analysis.weak
    if d == 3:  # a vertex has too many cells to cut them all
        per_cell = (shares / np.bincount(mesh.cells.ravel()))[mesh.cells].sum(axis=1)
        finer = refined_at(weak, mesh, mark_bulk(per_cell * divisible(mesh), 0.7 if far else 0.5))
    else:
        finer = graded(weak, mesh, mesh.points[mark_bulk(shares, 0.8 if far else 0.6)], d)
    dominant = mesh.points[shares > 0.1 * shares.sum()]
    return graded(weak, finer, dominant, d * (1 + far)) if len(dominant) and d > 1 else finer

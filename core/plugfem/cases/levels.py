"""The meshes that a case is solved on: refined uniformly, or adapted to an estimate."""

from collections.abc import Callable, Iterator
from itertools import count

import numpy as np

from plugfem.cases.hosting import host
from plugfem.cases.options import Adapt
from plugfem.mesh.base import Mesh
from plugfem.messages.errors import ConvergenceError, InputError
from plugfem.messages.feedback import progress, warn
from plugfem.models.analyses import Analysis, Run, Steady
from plugfem.models.refining import divisible, refined_at
from plugfem.models.sharing import cell_count
from plugfem.runtime.arrays import Array, format_point
from plugfem.studies.adaptive import mark_bulk, mark_top, require_room_to_adapt

_FEWEST_NESTED = 1000  # unknowns; a coarser solution is no better a start than the guess
_ROUND_OFF = 1e-9


def uniform_runs(
    analysis: Analysis, mesh: Mesh, refine: int, *, is_study: bool
) -> Iterator[tuple[int, Run]]:
    """The run on the finest level, after those of a study or of a nested Newton's method."""
    is_nested = isinstance(analysis, Steady) and not analysis.weak.is_linear
    last, is_easy, notes = None, False, []
    for level in progress(range(refine + 1), "Levels", refine + 1):
        mesh = host.get().share_of(mesh.refined(min(level, 1)), refine - level)
        is_start = is_nested and analysis.size(cell_count(mesh))[0] >= _FEWEST_NESTED
        # Once a single Jacobian has served, every other level is a good enough start.
        is_spare = is_easy and (refine - level) % 2 == 1
        if level == refine or is_study or (is_start and not is_spare):
            try:
                run = analysis.run(mesh, like=last)
            except (InputError, ConvergenceError) as error:
                # A coarse mesh may lack a short group, or a point near a curve.
                if level == refine:
                    raise
                notes.append(f"Level {level} is left out of the study. {error}")
                continue
            last = run if is_start else None
            is_easy = run.counts.get("newton_iterations") == 1
            yield level, run
    for note in notes if is_study else ():
        warn(note)


def adaptive_runs(
    analysis: Analysis, mesh: Mesh, adapt: Adapt, estimator: Callable[[Run], tuple[Array, float]]
) -> Iterator[tuple[Run, float]]:
    """Each run with its estimate. The estimator gives η² (cells,), and the like size of u."""
    require_room_to_adapt(adapt.max_dofs, *analysis.size(1))
    marking, run = mark_bulk if adapt.marking == "bulk" else mark_top, None
    for _ in progress(count(), "Adaptive steps"):
        run = analysis.run(mesh, like=run if isinstance(analysis, Steady) else None)
        squares, size = estimator(run)
        if not np.isfinite(squares.sum()):
            raise InputError("The error estimate is not finite. Check the problem's data.")
        yield run, float(np.sqrt(squares.sum()))
        cells = np.flatnonzero(is_divisible := divisible(mesh))
        if run.discrete.size >= adapt.max_dofs or squares[cells].sum() <= _ROUND_OFF**2 * size:
            break
        mesh = refined_at(analysis.weak, mesh, cells[marking(squares[cells], adapt.fraction)])
    assert run is not None
    if squares[~is_divisible].sum() > 0.1 * squares.sum():
        place = format_point(mesh.points[mesh.cells[squares.argmax()]].mean(axis=0))
        warn(
            f"Much of the estimate lies in cells near {place} that are too small to cut again. "
            "Look for a jump in the Dirichlet data, or a singular source."
        )
    elif run.discrete.size < adapt.max_dofs:
        warn(
            f"Adapting ended at {run.discrete.size} unknowns, as the estimate is down to "
            "round-off. If u is not that simple, the first mesh misses the data: raise refine."
        )

"""Running a sweep: what is missing is computed, saved point by point, and put into one table."""

import os
import uuid
from collections.abc import Generator, Mapping
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from plugfem.cases.describing import dry_run
from plugfem.cases.options import CaseParameters
from plugfem.io.folder import Folder, write_whole
from plugfem.io.tables import plain
from plugfem.messages.errors import InputError, PlugfemError
from plugfem.messages.feedback import collecting_warnings, progress, silenced, warn
from plugfem.problems.problem import Job
from plugfem.registry import catalogue
from plugfem.results.about import About
from plugfem.results.checks import over_points
from plugfem.results.ownership import POINTS, check_folder
from plugfem.results.result import Result, load_result, result_from_json
from plugfem.runtime import parallel
from plugfem.sweeping.cluster import on_cluster
from plugfem.sweeping.figure import sweep_figure
from plugfem.sweeping.grid import Grid, Point
from plugfem.sweeping.processes import in_processes
from plugfem.sweeping.sources import code_of
from plugfem.sweeping.table import place_of, sweep_table, warn_of
from plugfem.sweeping.task import Outcome, Task


def sweep(
    target: str | os.PathLike[str],
    /,
    vary: Mapping[str, Any],
    *,
    workers: int = 1,
    scheduler: str | None = None,
    out: Folder | None = None,
    **options: Any,
) -> Result:
    """Run a problem or case file on the grid of the values in `vary`; the table is "sweep".

    Points run in `workers` local processes, or on the Dask cluster at `scheduler`. With `out` each
    is saved as it finishes, and is not computed again. A point that fails stops no other: its
    message is in the column "failure", and the value "failed" counts them.
    """
    result = run_sweep(Job.of(target).updated(options), vary, workers, scheduler, out)
    if out is not None:
        try:
            result.save(out)
        except InputError as error:
            warn(f"The sweep was not saved, and is only returned. {error}")
    return result


def run_sweep(
    job: Job, vary: Mapping[str, Any], workers: int, scheduler: str | None, out: Folder | None
) -> Result:
    """`sweep` for a job. It saves the points, but not the table."""
    if workers < 1 or (scheduler is not None and workers != 1):
        raise InputError("Give either a number of workers, 1 or more, or a scheduler.")
    if out is not None:
        check_folder(out)
    with collecting_warnings() as warnings:
        grid = Grid(job, vary, _code_key(is_here=workers == 1 and scheduler is None))
        outcomes: dict[str, Result | str] = {}
        for point in grid.points if out is not None else ():
            with suppress(InputError):  # absent or damaged, so it is computed
                outcomes[point.key] = load_result(_file(out or "", point))
        reused = sum(point.key in outcomes for point in grid.points)
        missing = {p.key: p for p in grid.points if not p.error and p.key not in outcomes}
        with closing(_computed(job, grid, list(missing.values()), workers, scheduler)) as finished:
            for point, outcome in progress(finished, "Points", len(missing)):
                outcomes[point.key] = outcome.error or result_from_json(outcome.text)
                if out is not None and not outcome.error:
                    try:
                        write_whole(_file(out, point), outcome.text)
                    except InputError as error:
                        warn(f"The sweep goes on, but a point was not saved. {error}")
        rows = [(point.varied, point.error or outcomes[point.key]) for point in grid.points]
        warn_of(rows)
    table, results = sweep_table(rows), [o for o in outcomes.values() if isinstance(o, Result)]
    failed = sum(isinstance(outcome, str) for _, outcome in rows)
    solved = next((varied for varied, outcome in rows if isinstance(outcome, Result)), None)
    titles = {result.title for result in results}
    return Result(
        problem=job.name,
        title=titles.pop() if len(titles) == 1 else "",
        description=job.problem.__doc__ or "",
        parameters=plain({**job.given, "vary": dict(vary)}),
        values={"points": len(rows), "reused": reused, "failed": failed},
        tables={"sweep": table},
        checks=over_points(check for result in results for check in result.checks),
        about=job.about(About(completed=partial(_with_model, job, solved))),
        figures={"sweep": sweep_figure(table, list(rows[0][0]))},
        warnings=warnings,
    )


def _with_model(job: Job, varied: Mapping[str, Any] | None, about: About) -> About:
    """With a case's equation and geometry at one point, wherever and whenever that was solved."""
    # The points are worth a report, also if a file has gone since or only the workers can mesh.
    with suppress(PlugfemError), silenced():
        if varied and isinstance((first := job.updated(varied)).parameters(), CaseParameters):
            own, point = dry_run(first.run), place_of(varied)
            return replace(
                about, model=own.model, geometry=own.geometry, helps=own.helps, point=point
            )
    return about


def _file(out: Folder, point: Point) -> Path:
    return Path(out, POINTS, f"{point.key}.json")


def _code_key(*, is_here: bool) -> str:
    """A problem may look up anything, so all plugins count. Workers load them afresh."""
    code = code_of({entry.plugin for entry in catalogue().entries()})
    if not (is_here and code.outdated):
        return code.stamp
    warn(
        f"The file {code.outdated[0]} has changed since this program loaded it, so the sweep may "
        "run the old code, and reuses no points. Restart Python."
    )
    return uuid.uuid4().hex


def _computed(
    job: Job, grid: Grid, points: list[Point], workers: int, scheduler: str | None
) -> Generator[tuple[Point, Outcome], None, None]:
    """Each point with its outcome, as they finish."""
    if not points:
        return
    count = min(workers, len(points))
    # A Dask worker has one task slot for each core; local workers share this machine's cores.
    threads = 1 if scheduler is not None else max(parallel.thread_count() // count, 1)
    code = code_of({catalogue().find(*each).plugin for each in grid.used})
    task = Task(job.name, grid.used, replace(code, outdated=[]), threads)
    if scheduler is not None:
        yield from on_cluster(task, points, grid.parcels, scheduler)
    elif workers > 1:
        yield from in_processes(task, points, grid.parcels, count)
    else:
        for point in points:
            parcels = {name: grid.parcels[key] for name, key in point.parcels.items()}
            yield point, task.run(point.options, parcels)

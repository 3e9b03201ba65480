"""Error bars and the way to a tolerance, as a result shows them."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from plugfem.accuracy.bars import Estimate
from plugfem.accuracy.scales import Values
from plugfem.accuracy.tolerance import Goal, Step
from plugfem.drawing.labels import BAR
from plugfem.io.tables import plain
from plugfem.messages.feedback import warn
from plugfem.models.analyses import PROBES, Analysis, Run
from plugfem.models.sharing import cell_count
from plugfem.models.spectrum import Spectrum
from plugfem.results.checks import TOLERANCE_REACHED, Check, Details, detailed
from plugfem.results.result import Result

_ROUGH = 0.05


def names_that_matter(analysis: Analysis, outputs: Sequence[str]) -> list[str]:
    """The outputs; without any, the eigenvalues, or else the probes, fluxes, forces and energy."""
    if isinstance(analysis, Spectrum):
        return ["frequencies" if analysis.has_frequencies else "eigenvalues"]
    probes = [PROBES + name for name in analysis.weak.scope.fields if len(analysis.probes)]
    own = [name for name, q in analysis.quantities.items() if q.is_flux or name == "energy"]
    return list(outputs) or probes + own


def _spoken(name: str) -> str:
    return f"a probe of {name.removeprefix(PROBES)}" if name.startswith(PROBES) else name


def _stored(bar: Any) -> Any:
    return None if np.isnan(bar).all() else plain(bar)


def add_bars(
    result: Result, run: Run, found: Estimate, matter: Sequence[str], *, may_advise: bool
) -> None:
    """Put the bars into the result, and warn of those that are missing or wide."""
    probes = {}
    for name, bar in found.bars.items():
        if name.startswith(PROBES):
            probes[name.removeprefix(PROBES)] = [
                _stored(row) for row in bar + 0 * abs(run.values[name])
            ]
        else:
            result.error_bars[name] = _stored(bar)
    if probes:
        result.error_bars["probes"] = probes if len(probes) > 1 else probes.popitem()[1]
    by_reason = defaultdict(list)
    for name, reason in found.reasons.items():
        by_reason[reason].append(_spoken(name))
    for reason, names in by_reason.items():
        warn(f"No error bar for {', '.join(names)}: {reason}.")
    wide = {}
    for name in matter if may_advise else ():
        if (is_wide := found.scales.exceeds(name, found.bars[name], _ROUGH)).any():
            sizes = np.maximum(np.abs(run.values[name]), 1e-300)
            wide[_spoken(name)] = np.where(is_wide, found.bars[name] / sizes, 0).max()
    if wide:
        listed = [
            f"{name} ({f'{share:.0%}' if share < 1 else 'more than its size'})"
            for name, share in wide.items()
        ]
        in_time = any(np.any(2 * found.of_time.get(name, 0) > found.bars[name]) for name in matter)
        remedy = "take more steps" if in_time else "refine, or take a higher degree"
        warn(
            f"The error bar is above 5 % for {', '.join(listed)}. Set a tolerance such as 0.01, "
            f"or {remedy}."
        )


def accuracy_row(run: Run, names: Sequence[str], bars: Values | None = None) -> dict[str, Any]:
    """A run's size and these values, each in a column with its bar beside it."""
    discrete = run.discrete
    cells, dofs = cell_count(discrete.mesh), discrete.layout.count
    row = {"cells": cells, "dofs": dofs, "degree": discrete.degree}
    if "steps" in run.counts:
        row["steps"] = run.counts["steps"]
    for name in names:
        value = run.values[name]
        bar = bars[name] if bars else np.full(value.shape, np.nan)
        if name.startswith(PROBES):
            for k in np.flatnonzero(~np.isnan(value.reshape(len(value), -1)[:, 0])):  # inside
                column = f"probe_{k + 1}_{name.removeprefix(PROBES)}"
                row |= {column: plain(value[k]), column + BAR: _stored(bar[k])}
        else:
            column = f"output {name}" if name in ("cells", "degree") else name
            row |= {column: plain(value), column + BAR: _stored(bar)}
    return row


def tolerance_check(last: Step, goal: Goal) -> Check:
    """Whether the goal is met, with a warning if not."""
    lacking = sorted(last.estimate.unbounded & set(goal.names)) if goal.are_asked else []
    if last.obstacle:
        warn(
            f"The tolerance {goal.tolerance:g} is not reached: {last.obstacle}. These are the best "
            "values so far, with their error bars."
        )
    excess = None if lacking or not last.excess < 1e30 else last.excess
    check = Check(
        TOLERANCE_REACHED,
        excess,
        "each bar at most 1 of what is allowed",
        excess is not None and excess <= 1,
    )
    meaning = (
        f"Each error bar is divided by what the tolerance {goal.tolerance:g} allows for its value, "
        "and the greatest quotient counts."
    )
    return detailed(check, Details(meaning))

"""What every run of a case reports: values, checks, fields, probes and history."""

from typing import Any

import numpy as np

from plugfem.cases.options import CaseParameters
from plugfem.drawing.lines import history_figure
from plugfem.io.tables import plain
from plugfem.messages.feedback import warn
from plugfem.models.analyses import PROBES, Analysis, Run
from plugfem.models.balances import balances
from plugfem.models.flux_noise import warn_of_round_off
from plugfem.models.groups import warn_of_inner_flux
from plugfem.models.outputs import probed
from plugfem.models.spectrum import Spectrum
from plugfem.results.result import Result
from plugfem.runtime.arrays import Array, format_point


def gathered(analysis: Analysis, run: Run, options: CaseParameters) -> Result:
    """The result of a run, without error bars."""
    first = run.instants[0]
    values = {name: value for name, value in run.values.items() if not name.startswith(PROBES)}
    asked = {name: values[name] for name in options.outputs}
    result = Result(
        title=options.title, values=asked | {"dofs": run.discrete.layout.count} | values
    )
    run.discrete.groups.warn_of_doubts()
    if isinstance(analysis, Spectrum):
        result.checks.append(analysis.check(run))
        columns: dict[str, Any] = {}
        for k, mode in enumerate(run.instants, 1):
            # The first field is the mode; the others follow under their own names.
            names = [f"mode_{k}", *(f"mode_{k}_{name}" for name in list(mode.fields)[1:])]
            result.fields |= dict(zip(names, mode.fields.values(), strict=True))
            columns |= dict(zip(names, probed(mode, analysis.probes).values(), strict=True))
    else:
        result.checks += balances(first, may_warn=not _warn_of_fluxes(analysis, run))
        result.fields |= first.fields
        columns = {name: run.values.get(PROBES + name) for name in first.fields}
    if len(analysis.probes):
        result.tables["probes"] = _probe_table(analysis.probes, columns)
    if run.history:
        result.tables["history"], result.series = plain(run.history), run.series
        for name in options.outputs:
            line = history_figure(run.history["time"], result.tables["history"][name], name)
            result.figures[f"history of {name}"] = line
    return result


def _warn_of_fluxes(analysis: Analysis, run: Run) -> bool:
    """Whether a flux is lost in round-off."""
    instant, groups, is_lost = run.instants[0], run.discrete.groups, False
    for name, quantity in analysis.quantities.items():
        if quantity.is_flux:
            is_lost |= warn_of_round_off(instant, quantity, run.values[name])
            acting = instant.mesh.select([group.facets for group in groups.listed.values()])
            inner = groups[str(quantity.boundary)] - instant.mesh.boundary - acting
            if run.discrete.ranks.any(len(inner)):
                warn_of_inner_flux(str(quantity.boundary))
    return is_lost


def _probe_table(points: Array, columns: dict[str, Any]) -> dict[str, Any]:
    first = next(iter(columns.values()))
    is_outside = np.isnan(first.reshape(len(points), -1)[:, 0])
    if len(outside := points[is_outside]):
        listed = ", ".join(map(format_point, outside[:5])) + ", ..." * (len(outside) > 5)
        warn(f"Probes outside the mesh have no value: {listed}.")
    table: dict[str, Any] = dict(zip("xyz", points.T, strict=False))
    for name, column in columns.items():
        rows = [
            None if lacking else value for lacking, value in zip(is_outside, column, strict=True)
        ]
        table[f"field {name}" if name in table else name] = rows
    return table

"""Running a case: on refined or adapted meshes, or to a tolerance."""

from dataclasses import replace
from typing import Any

from plugfem.accuracy.bars import estimate
from plugfem.accuracy.tolerance import Goal, best_degree, refine_to
from plugfem.cases.describing import described, end_if_dry
from plugfem.cases.exact import Exact
from plugfem.cases.gathering import gathered
from plugfem.cases.hosting import host
from plugfem.cases.levels import adaptive_runs, uniform_runs
from plugfem.cases.options import Adapt, CaseParameters
from plugfem.cases.physics import Physics
from plugfem.cases.reporting import (
    accuracy_row,
    add_bars,
    names_that_matter,
    tolerance_check,
)
from plugfem.cases.setting_up import analysis_of
from plugfem.drawing.accuracy import accuracy_figure
from plugfem.drawing.lines import line_figure
from plugfem.drawing.meshes import mesh_figure
from plugfem.element.base import as_element
from plugfem.io.tables import plain
from plugfem.mesh.base import Mesh
from plugfem.messages.errors import InputError
from plugfem.models.analyses import Analysis, Run
from plugfem.models.compatibility import require_compatible
from plugfem.models.indicators import residual_indicators
from plugfem.models.sharing import cell_count
from plugfem.models.state import ModelState
from plugfem.problems.curves import warn_of_undeclared_curves
from plugfem.problems.parameters import given
from plugfem.results.result import Result
from plugfem.runtime.arrays import Array
from plugfem.studies.convergence import columns_of


def run_case(model: Physics, options: CaseParameters) -> Result:
    """The result of a model with the keys of a case."""
    host.get().admit(options)
    mesh = options.coarse_mesh()
    analysis = analysis_of(model, options, mesh)
    end_if_dry(model, options, analysis, mesh)
    host.get().require_room(analysis, mesh, options.refine)
    if options.refine or options.adapt or options.tolerance:
        warn_of_undeclared_curves(mesh)
    case = _Case(model, options, analysis)
    if options.tolerance:
        result = case.to_tolerance(mesh.refined(options.refine), options.tolerance)
    elif options.adapt:
        result = case.adapted(mesh.refined(options.refine), options.adapt)
    else:
        result = case.uniform(mesh)
    result.values, result.tables = plain(result.values), plain(result.tables)
    return result


class _Case:
    """The three ways to choose the mesh. Each solves on a sequence, and reports the last run."""

    def __init__(self, model: Physics, options: CaseParameters, analysis: Analysis) -> None:
        self._model, self._options, self._analysis = model, options, analysis
        names_fields = model.names_fields or len(model.fields) > 1
        self._exact = options.exact and Exact(
            analysis.weak, options.exact, names_fields=names_fields
        )
        self._matter = names_that_matter(analysis, list(options.outputs))
        self._rows: list[dict[str, Any]] = []

    def uniform(self, mesh: Mesh) -> Result:
        refine, is_study = self._options.refine, bool(self._exact)
        for level, run in uniform_runs(self._analysis, mesh, refine, is_study=is_study):
            self._note(level, run)
        return self._with_bars(self._result(run), run)

    def adapted(self, mesh: Mesh, adapt: Adapt) -> Result:
        def estimator(run: Run) -> tuple[Array, float]:
            own = self._model.indicators(ModelState(run.instants[0]))
            return own or residual_indicators(self._analysis, run)

        for level, (run, eta) in enumerate(adaptive_runs(self._analysis, mesh, adapt, estimator)):
            self._note(level, run, estimate=eta)
        result, table = self._result(run, estimate=eta), columns_of(self._rows)
        result.tables["adaptive"] = {name: table[name] for name in ("cells", "dofs", "estimate")}
        line = {"estimate": (table["cells"], table["estimate"])}
        result.figures["estimate"] = line_figure(line, "cells", "estimate", log="xy")
        result.figures["mesh"] = mesh_figure(run.discrete.mesh, with_boundaries=False)
        return self._with_bars(result, run)

    def to_tolerance(self, mesh: Mesh, tolerance: float) -> Result:
        if not self._matter:
            raise InputError("A tolerance needs something to hold for. Add [outputs] or probes.")
        options, analysis, rows = self._options, self._analysis, []
        goal = Goal(self._matter, tolerance, are_asked=bool(options.outputs))
        raised = _raised(self._model, options, analysis)
        for level, step in enumerate(refine_to(analysis, mesh, raised, goal, options.max_dofs)):
            self._note(level, step.run)
            rows.append(accuracy_row(step.run, goal.names, step.estimate.bars))
        result = self._result(step.run)
        result.checks.append(tolerance_check(step, goal))
        result.tables["accuracy"] = columns_of(rows)
        result.figures["accuracy"] = accuracy_figure(result.tables["accuracy"])
        result.figures["mesh"] = mesh_figure(step.run.discrete.mesh, with_boundaries=False)
        add_bars(result, step.run, step.estimate, self._matter, may_advise=False)
        return result

    def _note(self, level: int, run: Run, **more: Any) -> None:
        cells, dofs = cell_count(run.discrete.mesh), run.discrete.layout.count
        sizes = {"level": level, "cells": cells, "dofs": dofs}
        self._rows.append(sizes | (self._exact.row(run) if self._exact else {}) | more)

    def _result(self, run: Run, **values: Any) -> Result:
        if self._model.checks_compatibility and not self._options.eigen:
            require_compatible(run.instants[0])
        result = gathered(self._analysis, run, self._options)
        result.about = described(self._model, self._options, run.discrete)
        result.values |= values
        if self._exact:
            result.values |= self._exact.values(self._rows, run)
            result.tables["convergence"] = table = columns_of(self._rows)
            result.figures["convergence"] = self._exact.figure(table, run)
        result.values |= run.counts
        host.get().note(result)
        self._model.finish(result, ModelState(run.instants[0]))
        return result

    def _with_bars(self, result: Result, run: Run) -> Result:
        if not self._options.error_bars:
            return result
        names, others = self._matter or list(run.values), []
        self._analysis.witness = lambda other: others.append(accuracy_row(other, names))
        found = estimate(self._analysis, run)
        add_bars(result, run, found, self._matter, may_advise=True)
        compared = columns_of([accuracy_row(run, names, found.bars), *others])
        result.about = replace(result.about, compared=compared if others else {})
        return result


def _raised(model: Physics, options: CaseParameters, analysis: Analysis) -> int:
    """By how much a tolerance raises the degree; it may, unless the case names its elements."""
    if "element" in given(options) or all(field.element for field in model.fields.values()):
        return 0
    degree = max(as_element(each.element or "P1").degree for each in analysis.fields(0).values())
    return max(best_degree(analysis.weak.scope.mesh, options.tolerance or 1) - degree, 0)

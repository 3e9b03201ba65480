"""A mesh on which quadrature sees the data. Two solutions that both miss a source agree."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np

from plugfem.forms.inputs import Inputs
from plugfem.forms.values import Evaluated
from plugfem.formula.bounds import bounds
from plugfem.formula.calculus import degree_range
from plugfem.formula.program import Program
from plugfem.formula.tensors import scalar
from plugfem.formula.tree import Kind, Node, Symbol, in_order, symbols_in
from plugfem.mesh.base import Mesh, geometry_of, lineage
from plugfem.mesh.facets import Facets
from plugfem.messages.errors import InputError
from plugfem.models.analyses import Analysis
from plugfem.models.groups import Groups
from plugfem.models.refining import divisible, refined_at
from plugfem.models.sharing import Part, cell_count
from plugfem.runtime.arrays import Array
from plugfem.runtime.ranks import ranks_of
from plugfem.space.batch import Batch, batch_size, map_batches

_QUADRATURE = 3e-4  # what two rules may differ by on one cell, relative to ∫|f|
_MOST_ROUNDS = 16  # for each dimension
_MOST_BOXES = 3000
_FEW_CELLS = 5000
_ADDED_CELLS = {1: 4000, 2: 4000, 3: 3000}


@dataclass
class _Datum:
    """A formula at a time, on the cells or a boundary; it is still `open` on some cells of a mesh.

    `mass` and `scale` are the greatest ∫|f| and |f| that were seen.
    """

    node: Node
    time: float
    boundary: str | None
    open: Array = field(default_factory=lambda: np.ones(1, bool))
    mass: float = 0
    scale: float = 0


def resolving_data(analysis: Analysis, mesh: Mesh, end: float = 0) -> Mesh:
    """The mesh, refined where it misses a feature of a formula, or integrates one badly.

    The search starts on a coarse ancestor: where that resolves the data, so do its children.
    """
    data, line = list(_data(analysis, end)), [mesh]
    while line[-1].parent is not None and cell_count(line[-1]) > _FEW_CELLS:
        line.append(line[-1].parent)
    for each in data:
        each.open = np.ones(len((mesh if each.boundary else line[-1]).cells), bool)
    for coarse, fine in pairwise(reversed(line)):
        for each in data:
            if each.boundary is None:
                each.open = _inherited(_unresolved(each, coarse, None), coarse, fine)
    limit = 1.5 * cell_count(mesh) + _ADDED_CELLS[mesh.dimension]
    for _ in range(_MOST_ROUNDS * mesh.dimension):
        groups = Groups(analysis.weak, mesh) if any(each.boundary for each in data) else None
        for each in data:
            each.open = _unresolved(each, mesh, groups) & divisible(mesh)
        data = [each for each in data if ranks_of(mesh).any(each.open)]
        if not data or (len(mesh.cells) > limit and not isinstance(mesh, Part)):
            break
        finer = _finer(analysis, mesh, np.flatnonzero(np.any([each.open for each in data], 0)))
        for each in data:
            each.open = _inherited(each.open, mesh, finer)
        mesh = finer
    return mesh


def _finer(analysis: Analysis, mesh: Mesh, cells: Array) -> Mesh:
    """The mesh refined at some cells; one that is shared out, everywhere while that is cheap."""
    if not isinstance(mesh, Part):
        return refined_at(analysis.weak, mesh, cells)
    if mesh.count > 2 * _ADDED_CELLS[mesh.dimension]:
        raise InputError(
            "the mesh misses a jump or a narrow feature of a formula, and under MPI it cannot be "
            "refined just there. Refine, or let the mesh follow the feature"
        )
    return mesh.refined()


def _inherited(mask: Array, ancestor: Mesh, mesh: Mesh) -> Array:
    """A mask on the cells of an ancestor, for their descendants."""
    step = next(lineage(mesh))
    above = mask if step.parent is ancestor else _inherited(mask, ancestor, step.parent)
    return above.repeat(np.diff(step.first_child))


def _data(analysis: Analysis, end: float) -> Iterator[_Datum]:
    weak = analysis.weak
    roots: dict[str | None, list[Node]] = {None: [weak.cell.node, *analysis.data()]}
    for name, condition in weak.conditions.items():
        roots[name] = [condition.form.node, *condition.fixed.values()]
    for quantity in analysis.quantities.values():
        if not quantity.is_pointwise:
            roots.setdefault(quantity.boundary, []).extend(quantity.nodes.flat)
    for boundary, nodes in roots.items():
        for node in formulas_of(nodes, "position"):
            moves = Symbol("time") in symbols_in([node])
            yield from (_Datum(node, t, boundary) for t in np.linspace(0, end, 1 + 4 * moves))


def formulas_of(roots: Iterable[Node], kind: Kind) -> list[Node]:
    """The largest real parts that depend on x and t alone, and are no low polynomials in one."""
    is_plain: dict[Node, bool] = {}
    parts = dict.fromkeys(roots)
    for node in in_order(parts):
        if node.operands:
            is_plain[node] = all(is_plain[operand] for operand in node.operands)
            parts |= dict.fromkeys(() if is_plain[node] else node.operands)
        elif node.operation == "variable":
            is_plain[node] = node.value.kind in ("position", "time")
        else:
            is_plain[node] = not isinstance(node.value, complex)
    plain = [node for node in parts if is_plain[node]]
    return [node for node in plain if degree_range(node, lambda s: s.kind == kind)[1] > 8]


def _unresolved(datum: _Datum, mesh: Mesh, groups: Groups | None) -> Array:
    """The open cells (a mask) where two rules disagree, or the formula does what neither sees."""
    values = Evaluated(scalar(datum.node), Inputs({}, time=datum.time))

    def survey(batch: Batch) -> tuple[Array, ...]:
        samples = [batch.sample(4), batch.sample(6 if mesh.dimension == 3 else 8)]
        rough, fine = (np.nan_to_num(at.value(values), posinf=0, neginf=0) for at in samples)
        change = samples[0].integrate(rough) - samples[1].integrate(fine)
        corners = batch.corners if batch.facet is None else np.delete(batch.corners, batch.facet, 2)
        boxes = np.stack([corners.min(axis=2).T, corners.max(axis=2).T], axis=1)
        seen = np.column_stack([fine.min(axis=1), fine.max(axis=1)])
        return batch.cells, np.abs(change), samples[1].integrate(np.abs(fine)), seen, boxes

    domain: Array | Facets = np.flatnonzero(datum.open)
    if groups and datum.boundary:
        domain = groups[datum.boundary][datum.open[groups[datum.boundary].cells]]
    found = np.zeros(len(mesh.cells), bool)
    pieces = map_batches(survey, mesh, domain, 1, batch_size(40)) if len(domain) else []
    ranks = ranks_of(mesh)
    datum.mass = max(datum.mass, ranks.sum(sum(piece[2].sum() for piece in pieces)))
    datum.scale = ranks.max(max([datum.scale, *(np.abs(piece[3]).max() for piece in pieces)]))
    if not pieces:
        return found
    cells, change, _, seen, boxes = map(np.concatenate, zip(*pieces, strict=True))
    is_rough = change > _QUADRATURE * datum.mass
    witnesses, owners = _surprises(datum, boxes[~is_rough], seen[~is_rough])
    hidden = cells[~is_rough][owners]
    if not datum.boundary and len(hidden):  # a box reaches beyond its cell
        hidden = hidden[geometry_of(mesh).locate(witnesses)[0] == hidden]
    found[cells[is_rough]] = found[hidden] = True
    return found


def _surprises(datum: _Datum, boxes: Array, seen: Array) -> tuple[Array, Array]:
    """Points (k, d) where a formula is far outside the range `seen` (n, 2), and their boxes (k,).

    The `boxes` (n, 2, d) are halved for as long as interval arithmetic cannot rule that out.
    """
    margin = 4 * np.ptp(seen, axis=1) + 1e-6 * datum.scale
    low, high = seen[:, 0] - margin, seen[:, 1] + margin
    owner, program = np.arange(len(boxes)), Program([datum.node])
    points, owners = [boxes[:0, 0]], [owner[:0]]

    def reader(x: Array) -> Callable[[Symbol], Any]:
        time = np.full(x.shape[1:-1], datum.time)
        return lambda symbol: time if symbol.kind == "time" else x[..., symbol.component[0]].T

    for _ in range(_MOST_ROUNDS * boxes.shape[2]):
        least, most = bounds(datum.node, reader(boxes))
        excess = np.maximum(low[owner] - least, most - high[owner])
        kept = np.flatnonzero(np.isfinite(excess) & (excess > 0))
        kept = kept[np.argsort(-excess[kept], kind="stable")[:_MOST_BOXES]]
        boxes, owner = boxes[kept], owner[kept]
        if len(kept) == 0:
            break
        centres = boxes.mean(axis=1)
        value = program(reader(centres))[0]
        is_hit = (value < low[owner]) | (value > high[owner])
        points.append(centres[is_hit])
        owners.append(owner[is_hit])
        boxes, owner, centres = boxes[~is_hit], owner[~is_hit], centres[~is_hit]
        rows, longest = np.arange(len(boxes)), np.ptp(boxes, axis=1).argmax(axis=1)
        upper = boxes.copy()
        boxes[rows, 1, longest] = upper[rows, 0, longest] = centres[rows, longest]
        boxes, owner = np.concatenate([boxes, upper]), np.tile(owner, 2)
    return np.concatenate(points), np.concatenate(owners)

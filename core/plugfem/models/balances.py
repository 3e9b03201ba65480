"""The equations, integrated anew from the data and the solution, without matrix or load."""

from collections.abc import Iterator, Sequence

import numpy as np

from plugfem.formula.tree import ZERO, Node, apply, in_order, total
from plugfem.functional.round_off import UNIFORM
from plugfem.messages.feedback import warn
from plugfem.models.discrete import Terms
from plugfem.models.instant import Instant
from plugfem.models.reactions import factor_of, flux_dofs, natural_flux, symbol_of_test
from plugfem.models.weak import without_unknowns
from plugfem.results.checks import Check
from plugfem.runtime.arrays import Array
from plugfem.solving.equations import Moment
from plugfem.space.batch import Domain
from plugfem.space.mixed import Block

_AGREEMENT = {False: 1e-6, True: 1e-3}  # steady, and in time, where stages are solved less tightly
_SOLVER = 2e-10
_ROUND_OFF = 1e-14
_NOTABLE = 1e-4
_OF_FLUXES = (
    "What the domain stores or absorbs is set against the sum of the sources and of all that flows "
    "in through the boundary. Both may be zero, so the scale is all that flows in and out."
)
_OF_FORCES = (
    "The net force that the domain takes up, as by inertia, is set against the sum of the loads "
    "and the reactions. Both may be zero, so the scale is the size of all these forces."
)
_OF_WORK = (
    "The equation is weighted with the solution itself, set to zero wherever its value is given, "
    "and integrated anew without the solver's matrix. The terms inside the domain must then equal "
    "the work of the sources and of the boundary. With this weight the two sides are not the "
    "solution's energy, and may be negative or zero."
)


def _sides(instant: Instant, node: Node) -> list[Node]:
    """The terms with unknowns, minus the others, and the size of both."""
    given = without_unknowns(node) if instant.discrete.is_linear else ZERO
    sides = [node - given, -given]
    if instant.discrete.weak.is_transient:  # a rate cancels the other terms at every point
        return [*sides, _size_of_terms(node)]
    return [*sides, total(apply("abs", side) for side in sides)]


def _size_of_terms(root: Node) -> Node:
    """The sum of the moduli of its terms, with all products multiplied out."""
    size: dict[Node, Node] = {}
    for node in in_order([root]):
        operation, parts = node.operation, [size[operand] for operand in node.operands]
        if operation in ("+", "-", "*"):
            size[node] = apply("*" if operation == "*" else "+", *parts)
        elif operation == "where":
            size[node] = apply("where", node.operands[0], *parts[1:])
        else:
            size[node] = apply("abs", node)
    return size[root]


def _slack(instant: Instant, rows: Array, block: Block, test: Array) -> float:
    """What the solver and round-off may leave of a field's `rows` of these sizes, tested so."""
    discrete, moment, rows = instant.discrete, instant.moment, rows[block.dofs]
    layout, dofs = discrete.layout, block.dofs
    size = layout.norm(rows, dofs)
    if discrete.is_linear:
        load = discrete.residual(Moment(moment.time, np.zeros(discrete.size)))[block.dofs]
        is_alone = len(discrete.fields) == 1 and not discrete.weak.is_transient
        held = rows * ~discrete.constraints.elimination.free if is_alone else rows
        size = layout.norm(load, dofs) + layout.norm(held, dofs)
    noise = _ROUND_OFF * layout.total(rows * np.abs(test), dofs)
    return float(_SOLVER * size * layout.norm(test, dofs) + noise)


def defect(instant: Instant, block: Block) -> Array:
    """What was taken out of each component's sources to make room for a mean."""
    if block.field.mean is None:
        return np.zeros(block.width)
    return -instant.discrete.layout.by_component(instant.residual[block.dofs], block)


def balances(instant: Instant, *, may_warn: bool = True) -> list[Check]:
    """Each field's equation tested with 1, and all of them with ū where that is not fixed."""
    discrete, moment = instant.discrete, instant.moment
    checks = _balances(instant, discrete.diagonal * np.abs(moment.u), may_warn)
    if len(discrete.fields) == 1 or all(check.passed for check in checks):
        return checks
    # A field may be only the round-off of others, as is the velocity of a fluid at rest.
    sizes = np.repeat(instant.field_sizes, [dofs.stop - dofs.start for dofs in discrete.blocks])
    return _balances(instant, abs(discrete.jacobian(moment)) @ sizes, may_warn=False)


def _balances(instant: Instant, rows: Array, may_warn: bool) -> list[Check]:
    discrete = instant.discrete
    checks = [
        _balance(instant, rows, block, may_warn)
        for name, block in discrete.fields.items()
        if name in discrete.weak.flowing
    ]
    has_unknowns = discrete.ranks.any(discrete.constraints.elimination.free)
    return [*checks, _energy(instant, rows)] if has_unknowns else checks


def _balance(instant: Instant, rows: Array, block: Block, may_warn: bool) -> Check:
    discrete, weak = instant.discrete, instant.discrete.weak
    components = [(block.name, k) for k in range(block.width)]
    terms = [_sides(instant, factor_of(weak.cell, symbol_of_test(weak, c))) for c in components]
    rule = discrete.rule(weak.cell.node)
    absorbed, produced, size = instant.integral(np.array(terms), None, "the form", rule).T
    is_held = ~discrete.constraints.elimination.free
    if discrete.groups.pairs:
        sides = discrete.groups.periodic
        is_held[np.concatenate([flux_dofs(instant, sides, c) for c in components])] = True
    reactions = np.where(is_held, instant.reactions, 0)[block.dofs]
    points = (discrete.point_loads + np.zeros(discrete.size))[block.dofs]
    sums = discrete.layout.by_component
    inflows = [sums(reactions, block), sums(points, block), -defect(instant, block)]
    throughput = np.abs(size).sum() + np.abs(inflows[1:]).sum() + sums(abs(reactions), block).sum()
    for group in discrete.groups.listed.values():
        net, gross = np.transpose([natural_flux(instant, group.facets, c) for c in components])
        inflows.append(net)
        throughput += np.abs(gross).sum()
    slack = _slack(instant, rows, block, np.ones(reactions.size))
    name = "forces balance the loads" if block.field.vector else "fluxes and sources balance"
    name += f" for {block.name}" * (len(discrete.fields) > 1)
    left, right = (v if block.field.vector else v[0] for v in (absorbed, produced + sum(inflows)))
    check = Check.close(
        name,
        left,
        right,
        absolute=_AGREEMENT[weak.is_transient] * throughput + slack,
        meaning=_OF_FORCES if block.field.vector else _OF_FLUXES,
        scale=throughput,
    )
    missed = np.linalg.norm(left - right)
    # A body that expands or turns freely has no reactions but round-off.
    is_loaded = size.any() or throughput > slack
    has_flow = is_loaded and (size.any() or not _is_uniform(instant, block))
    if (
        may_warn
        and check.passed
        and has_flow
        and missed > _NOTABLE * throughput
        and not weak.is_transient
    ):
        warn(
            f"Fluxes and sources are out of balance by {missed / throughput:.1e} of their size, "
            "which is round-off. The system is nearly singular, its coefficients differ by many "
            f"orders of magnitude, or {block.name} has a large offset that could be subtracted."
        )
    return check


def _is_uniform(instant: Instant, block: Block) -> bool:
    """Whether a field is at rest, or is itself the round-off of other fields."""
    values = instant.moment.u[block.dofs].reshape(-1, block.width)
    ranks = instant.discrete.ranks
    variation = ranks.max(np.abs(values - ranks.first(values[0])).max())
    size = ranks.max(np.abs(values).max())
    return len(instant.discrete.fields) > 1 or bool(variation <= UNIFORM * size)


def _tested_with(instant: Instant, terms: Terms, test: Array) -> Iterator[Array]:
    """`_sides` of each term, integrated with these dofs as the test function."""
    for domain, each in terms:
        if each.node is not ZERO:
            rule = instant.discrete.rule(each.node)
            yield instant.integral(_sides(instant, each.node), domain, "the form", rule, test)


def left_sides(instant: Instant, forms: Sequence[Terms], test: Array) -> Array:
    """Each form's terms with unknowns (forms,), tested so; one pass serves all on a domain."""
    on_domain: dict[int, tuple[Domain, list[Node]]] = {}
    for k, terms in enumerate(forms):
        for domain, each in terms:
            nodes = on_domain.setdefault(id(domain), (domain, [ZERO] * len(forms)))[1]
            nodes[k] += _sides(instant, each.node)[0]
    sides = np.zeros(len(forms))
    for domain, nodes in on_domain.values():
        if set(nodes) != {ZERO}:
            rule = max(map(instant.discrete.rule, nodes))
            sides = sides + instant.integral(nodes, domain, "the form", rule, test)
    return sides


def _energy(instant: Instant, rows: Array) -> Check:
    discrete = instant.discrete
    w = discrete.constraints.as_test(instant.moment.u.conj())
    cells, *boundaries = _tested_with(instant, discrete.terms(), w)
    works = [
        cells[1],
        discrete.layout.total(discrete.point_loads * w),
        *(work - loss for loss, work, _ in boundaries),
    ]
    for name in discrete.constraints.means:
        works.append(
            -defect(instant, discrete.fields[name]) @ discrete.constraints.mean_of(w, name)
        )
    slack = sum(_slack(instant, rows, block, w[block.dofs]) for block in discrete.fields.values())
    size = abs(cells[2]) + np.abs(works).sum()
    tolerance = _AGREEMENT[discrete.weak.is_transient] * size + slack
    return Check.close(
        "energy equals work", cells[0], sum(works), absolute=tolerance, meaning=_OF_WORK, scale=size
    )

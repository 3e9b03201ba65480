"""Which boundary condition holds on which facets of one mesh."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

import plugfem as pf

from .options import Boundary, is_zero, naming
from .where import facets_where


@dataclass(frozen=True)
class Condition:
    """The `data` of a `group`, imposed on `facets`: those that no earlier group has taken."""

    name: str
    data: Boundary
    group: pf.Facets
    facets: pf.Facets


def conditions_on(mesh: pf.Mesh, boundaries: Mapping[str, Boundary]) -> list[Condition]:
    """The conditions in the order of the file, after that for "*"; a later one sets a shared node.

    Groups may share facets only if they state the same condition, which then counts once.
    """
    conditions: list[Condition] = []
    taken = mesh.select(())
    for name, data in boundaries.items():
        if name == "*":
            continue
        with naming(f"boundary.{name}"):
            group = _group(mesh, name, data.where)
        for other in conditions if len(group & taken) else ():
            if len(shared := group & other.group) and _stated(data) != _stated(other.data):
                raise pf.InputError(
                    f"The boundaries '{other.name}' and '{name}' have different conditions but "
                    f"share the facet at {shown(shared.midpoints[:, 0])}. List groups that do not "
                    'overlap; [boundary."*"] takes all the other facets.'
                )
        conditions.append(Condition(name, data, group, group - taken))
        taken |= group
    if "*" in boundaries:
        rest = mesh.boundary - taken
        conditions.insert(0, Condition("*", boundaries["*"], rest, rest))
    return conditions


def _group(mesh: pf.Mesh, name: str, where: pf.Formula | None) -> pf.Facets:
    if where is not None:
        if len(group := facets_where(where, mesh)) == 0:
            raise pf.InputError(
                f"where = '{where}' holds at the midpoint of no boundary facet. Widen the "
                "condition, or raise refine if the group is shorter than a facet. A group that "
                "lies within 0.2 % of the mesh's size from a corner needs a name in the mesh."
            )
        return group
    try:
        group = mesh.select(name)
    except pf.InputError as error:
        raise pf.InputError(f'{error} Or make a new group, as with where = "x < 0.001".') from None
    if len(group) == 0:
        raise pf.InputError("The mesh's group of this name has no facets. Remove the table.")
    return group


def _stated(data: Boundary) -> list[object]:
    """A condition in a form that can be compared."""

    def spelt(formula: pf.Formula | None) -> object:
        if formula is None:
            return 0
        return "".join(str(formula).split()) if formula.constant is None else formula.constant

    return [data.dirichlet is None, *map(spelt, (data.dirichlet, data.robin, data.flux))]


def dirichlet_facets(mesh: pf.Mesh, conditions: Sequence[Condition]) -> pf.Facets:
    """All facets on which u is given."""
    return mesh.select([each.facets for each in conditions if each.data.dirichlet is not None])


def dirichlet_jumps(mesh: pf.Mesh, conditions: Sequence[Condition]) -> pf.Array:
    """The vertices (n, d) at which two groups give u different values."""
    vertices, values, samples = [], [], []
    for each in conditions:
        if each.data.dirichlet is not None and len(each.facets):
            vertices.append(np.unique(each.facets.vertices))
            values.append(each.data.dirichlet(mesh.points[vertices[-1]].T))
            # The data may vanish at all vertices and midpoints of a coarse mesh.
            ends = mesh.points[each.facets.vertices].T
            samples += [values[-1], each.data.dirichlet(0.382 * ends[:, 0] + 0.618 * ends[:, -1])]
    if not vertices:
        return mesh.points[:0]
    vertex, value, sample = map(np.concatenate, (vertices, values, samples))
    value, sample = (np.where(np.isfinite(array), array, 0) for array in (value, sample))
    _, first, slot = np.unique(vertex, return_index=True, return_inverse=True)
    tolerance = 1e-3 * np.abs(sample - sample[0]).max() + 1e-12 * np.abs(sample).max()
    return np.asarray(mesh.points[np.unique(vertex[abs(value - value[first][slot]) > tolerance])])


def warn_of_groups(mesh: pf.Mesh, conditions: Sequence[Condition]) -> None:
    """Point out groups that may not be what their author meant."""
    for each in conditions:
        name, data = each.name, each.data
        has_no_data = data.dirichlet is None and is_zero([data.robin, data.flux])
        if has_no_data and len(each.group - mesh.boundary):
            pf.warn(
                f"The group '{name}' has facets inside the domain, where zero flux is no barrier. "
                f"There flux_{name} counts the jump of the flux, and not the flow across."
            )
        if data.where is None:
            continue
        if name in mesh.boundaries and not np.array_equal(
            np.sort(mesh.select(name).sides), each.group.sides
        ):
            pf.warn(f"The mesh has a different group '{name}'; the one from where is used.")
        first, last = (facets_where(data.where, mesh, position=t) for t in (0.1, 0.9))
        cut = (first | last | each.group) - (first & last & each.group)
        if cut.measures.sum() > 0.02 * each.group.measures.sum():
            pf.warn(
                f"where = '{data.where}' holds on only a part of the facet at "
                f"{shown(cut.midpoints[:, 0])}, but a facet belongs to '{name}' whole or not at "
                "all. Refine, or put a vertex where the group ends."
            )
        literal = facets_where(data.where, mesh, avoids_corners=False)
        moved = (literal | each.group) - (literal & each.group)
        if moved.measures.sum() > 0.005 * each.group.measures.sum():
            pf.warn(
                f"where = '{data.where}' changes at {shown(moved.midpoints[:, 0])}, so near a "
                "corner that this was taken for a tolerance. If the group should end there, "
                "name it in the mesh."
            )


def shown(point: Sequence[float] | pf.Array) -> str:
    """A point, for a message."""
    return "(" + ", ".join(f"{coordinate:.6g}" for coordinate in point) + ")"

"""Which boundary condition holds on which facets of one mesh."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from plugfem.formula import Formula
from plugfem.formula.tree import ZERO
from plugfem.mesh.base import Mesh
from plugfem.mesh.facets import Facets
from plugfem.messages.errors import InputError
from plugfem.messages.feedback import warn
from plugfem.models.sharing import whole_of
from plugfem.models.weak import Condition, Weak
from plugfem.models.where import facets_where
from plugfem.runtime.arrays import format_point
from plugfem.runtime.ranks import ranks_of


@dataclass(frozen=True)
class Group:
    """The `condition` of a boundary's `members`; it acts on the `facets` still untaken."""

    condition: Condition
    members: Facets
    facets: Facets


class Groups:
    """The `listed` boundaries in their order, after "*"; a later one sets a shared node.

    Groups may share facets only if they state the same condition, which then counts once. The
    `axis` of an axisymmetric body is no surface, so a group loses it unless it has nothing else.
    `pairs` are the periodic ones: facets, those that they follow, and the factor.
    """

    def __init__(self, weak: Weak, mesh: Mesh) -> None:
        self._mesh, self._conditions, self._ranks = mesh, weak.conditions, ranks_of(mesh)
        self.axis = axis_of(mesh) if weak.scope.is_axisymmetric else mesh.select(())
        self.listed: dict[str, Group] = {}
        self.pairs: dict[str, tuple[Facets, Facets, complex]] = {}
        taken = mesh.select(())
        for name, condition in weak.conditions.items():
            if name == "*":
                continue
            boundary = condition.boundary
            try:
                with self._ranks.together():
                    members = self._members(name)
                if boundary.periodic is not None:
                    self.pairs[name] = members, self._members(boundary.periodic), boundary.factor
            except InputError as error:
                raise InputError(f"In 'boundary.{name}': {error}") from None
            with self._ranks.together():
                if len(members & taken):
                    _refuse_conflicts(name, condition, members, self.listed)
            self.listed[name] = Group(condition, members, members - taken)
            taken |= members
        self.periodic = mesh.select([side for *sides, _ in self.pairs.values() for side in sides])
        self._rest = mesh.boundary - taken - self.periodic - self.axis
        if "*" in weak.conditions:
            self.listed = {"*": Group(weak.conditions["*"], self._rest, self._rest)} | self.listed

    def __getitem__(self, name: str) -> Facets:
        """The facets of a listed boundary, of one of the mesh, or of "*"."""
        if name in self.listed:
            return self.listed[name].members
        return self._rest if name == "*" else self._off_axis(self._mesh.select(name))

    def _off_axis(self, facets: Facets) -> Facets:
        if not self._ranks.any(len(self.axis)):
            return facets
        return rest if self._ranks.any(len(rest := facets - self.axis)) else facets

    def _members(self, name: str) -> Facets:
        where = self._conditions[name].boundary.where if name in self._conditions else None
        if where is not None:
            if not self._ranks.any(len(group := facets_where(where, self._mesh))):
                raise InputError(
                    f"where = '{where}' holds at the midpoint of no boundary facet. Widen the "
                    "condition, or raise refine if the group is shorter than a facet. A group that "
                    "lies within 0.2 % of the mesh's size from a corner needs a name in the mesh."
                )
            return self._off_axis(group)
        try:
            group = self._mesh.select(name)
        except InputError as error:
            raise InputError(f'{error} Or make a new group, as with where = "x < 0.001".') from None
        if not self._ranks.any(len(group)):
            raise InputError("The mesh's group of this name has no facets. Remove the table.")
        return self._off_axis(group)

    def warn_of_doubts(self) -> None:
        """Point out groups that may not be what their author meant."""
        for name, group in self.listed.items():
            condition = group.condition
            is_idle = not condition.fixed and condition.form.node is condition.weight.node is ZERO
            if is_idle and self._ranks.any(len(group.members - self._mesh.boundary)):
                warn_of_inner_flux(name)
            if condition.boundary.where is not None:
                _warn_of_where(name, condition.boundary.where, self._mesh)


def axis_of(mesh: Mesh) -> Facets:
    """The boundary facets on x = 0. A mesh that cannot be turned about that line is refused."""
    if mesh.dimension != 2:
        raise InputError(f"axisymmetric needs a 2D mesh, but this one is {mesh.dimension}D.")
    radii = mesh.points[:, 0]
    tolerance = 1e-9 * np.abs(whole_of(mesh).points[:, 0]).max()
    if radii.min() < -tolerance:
        raise InputError(
            f"With axisymmetric, x is the radius, but the mesh reaches x = {radii.min():.6g}. "
            "Keep the half with x ≥ 0."
        )
    return mesh.boundary[(radii[mesh.boundary.vertices] <= tolerance).all(axis=1)]


def _refuse_conflicts(
    name: str, condition: Condition, members: Facets, earlier: Mapping[str, Group]
) -> None:
    for other_name, other in earlier.items():
        if len(shared := members & other.members) and not condition.is_like(other.condition):
            raise InputError(
                f"The boundaries '{other_name}' and '{name}' have different conditions but share "
                f"the facet at {format_point(shared.midpoints[:, 0])}. List groups that do not "
                'overlap; [boundary."*"] takes all the other facets.'
            )


def warn_of_inner_flux(name: str) -> None:
    """Say what the flux of an inner group without a condition means."""
    warn(
        f"The group '{name}' has facets inside the domain, where zero flux is no barrier. "
        f"There flux_{name} counts the jump of the flux, and not the flow across."
    )


def _warn_of_where(name: str, where: Formula, mesh: Mesh) -> None:
    group, ranks = facets_where(where, mesh), ranks_of(mesh)
    size = ranks.sum(group.measures.sum())

    def place(facets: Facets) -> str | None:
        return ranks.first(format_point(facets.midpoints[:, 0]) if len(facets) else None)

    def unlike(other: Facets) -> Facets:
        return (other | group) - (other & group)

    if name in mesh.boundaries and ranks.any(len(unlike(mesh.select(name)))):
        warn(f"The mesh has a different group '{name}'; the one from where is used.")
    cut = mesh.select([unlike(facets_where(where, mesh, towards=k)) for k in range(mesh.dimension)])
    if ranks.sum(cut.measures.sum()) > 0.02 * size:
        warn(
            f"where = '{where}' holds on only a part of the facet at "
            f"{place(cut)}, but a facet belongs to '{name}' whole or not at "
            "all. Refine, or put a vertex where the group ends."
        )
    moved = unlike(facets_where(where, mesh, avoids_corners=False))
    if ranks.sum(moved.measures.sum()) > 0.005 * size:
        warn(
            f"where = '{where}' changes at {place(moved)}, so near a "
            "corner that this was taken for a tolerance. If the group should end there, "
            "name it in the mesh."
        )

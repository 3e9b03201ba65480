"""What a case's report needs to know of its model. Nothing is drawn or formatted here."""

from collections.abc import Callable, Mapping
from contextvars import ContextVar
from functools import partial
from typing import TYPE_CHECKING, Any

from plugfem.cases.options import CaseParameters
from plugfem.cases.physics import Physics
from plugfem.io.tables import plain
from plugfem.mesh.base import Mesh
from plugfem.mesh.facets import Facets
from plugfem.messages.errors import InputError
from plugfem.models.analyses import Analysis
from plugfem.models.discrete import Discrete
from plugfem.models.groups import Groups
from plugfem.models.sharing import cell_count, whole_of
from plugfem.models.statement import Boundary
from plugfem.problems.problem import noted
from plugfem.results.about import About, Stated

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from plugfem.drawing.canvas import Drawing

_FINE_ENOUGH = 5000  # cells
_IS_DRY = ContextVar("is_dry", default=False)


class _Described(BaseException):
    """Ends a dry run, and carries its `About` out through the problem's own code."""


def dry_run(run: Callable[[], object]) -> About:
    """The model and the geometry of the case that `run` would solve. Nothing is solved."""
    token = _IS_DRY.set(True)
    try:
        run()
    except _Described as end:
        about: About = end.args[0]
        return about
    finally:
        _IS_DRY.reset(token)
    return About()


def end_if_dry(model: Physics, options: CaseParameters, analysis: Analysis, mesh: Mesh) -> None:
    """In a dry run, this is as far as a case goes."""
    if _IS_DRY.get():
        for _ in range(options.refine):  # a group from `where` may need the finer facets
            mesh = mesh.refined(1) if len(mesh.cells) < _FINE_ENOUGH else mesh
        raise _Described(described(model, options, analysis.discretised(mesh)))


def described(model: Physics, options: CaseParameters, discrete: Discrete) -> About:
    """The circumstances of a run."""
    forms = {"form": model.form, "energy": model.energy, "weight": options.eigen and model.weight}
    fields, rest = discrete.fields, discrete.groups["*"]
    stated = Stated(
        wording=model.wording(),
        forms=_set(forms),
        definitions=plain(model.definitions),
        conditions={name: _condition(each) for name, each in model.boundary.items()},
        is_all_listed=not discrete.ranks.any(len(rest)),
        values=plain(model.values),
        force_factor=model.force_factor,
        dimension=rest.mesh.dimension,
        cells=cell_count(discrete.mesh),
        elements={name: str(block.space.element) for name, block in fields.items()},
        tests={name: str(block.field.test) for name, block in fields.items()},
    )
    about = About(
        model=stated,
        geometry=_geometry(model, options, discrete),
        time=options.time.end if options.time else None,
    )
    return noted(about, options)


def _geometry(model: Physics, options: CaseParameters, discrete: Discrete) -> "Drawing | None":
    if (groups := _groups_to_draw(discrete)) is None:
        return None
    used = {name: group.members for name, group in groups.listed.items()}
    for name, (_, partner, _) in groups.pairs.items():
        used[str(model.boundary[name].periodic)] = partner
    for each in options.outputs.values():
        used |= {name: groups[name] for name in (each.boundary, each.flux, each.force) if name}
    if len(groups.axis):
        used.setdefault("axis of rotation", groups.axis)
    if "*" in used and "*" not in options.boundary and options.boundary:
        del used["*"]  # only the model's default, so the mesh's own names say more
    points = {name: each.at for name, each in options.outputs.items() if each.at}
    points |= {f"probe {k}": point for k, point in enumerate(options.probes, 1)}
    return partial(_draw, mesh=groups["*"].mesh, used=used, points=points)


def _groups_to_draw(discrete: Discrete) -> Groups | None:
    """Ranks have only a coarse mesh whole. It serves unless `where` makes other groups on it."""
    if (whole := whole_of(discrete.mesh)) is discrete.mesh:
        return discrete.groups
    sizes = {
        name: discrete.ranks.sum(group.members.measures.sum())
        for name, group in discrete.groups.listed.items()
        if group.condition.boundary.where is not None
    }
    try:
        groups = Groups(discrete.weak, whole)
    except InputError:
        return None
    is_alike = all(abs(groups[n].measures.sum() - size) <= 0.1 * size for n, size in sizes.items())
    return groups if is_alike else None


def _set(entries: Mapping[str, Any]) -> dict[str, Any]:
    return {name: plain(value) for name, value in entries.items() if value is not None}


def _condition(boundary: Boundary) -> dict[str, Any]:
    keys = _set({name: value for name, value in vars(boundary).items() if name != "definitions"})
    if boundary.factor == 1:
        del keys["factor"]
    return keys | _set(boundary.definitions)


def _draw(figure: "Figure", mesh: Mesh, used: Mapping[str, Facets], points: Any) -> None:
    from plugfem.drawing.geometry import draw_geometry

    draw_geometry(figure, mesh, used, points)

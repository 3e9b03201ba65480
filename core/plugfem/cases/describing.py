"""What a case's report needs to know of its model. Nothing is drawn or formatted here."""

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

from plugfem.cases.options import CaseParameters
from plugfem.cases.physics import Physics
from plugfem.io.tables import plain
from plugfem.mesh.base import Mesh
from plugfem.mesh.facets import Facets
from plugfem.models.analyses import Run
from plugfem.models.groups import Groups
from plugfem.models.statement import Boundary
from plugfem.problems.problem import noted
from plugfem.results.about import About, Stated

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def described(model: Physics, options: CaseParameters, run: Run, groups: Groups) -> About:
    """The circumstances of a run. The geometry is drawn from `groups`, which may be any mesh's."""
    forms = {"form": model.form, "energy": model.energy, "weight": options.eigen and model.weight}
    fields, rest = run.discrete.fields, groups["*"]
    stated = Stated(
        wording=model.wording(),
        forms=_set(forms),
        definitions=plain(model.definitions),
        conditions={name: _condition(each) for name, each in model.boundary.items()},
        is_all_listed=len(rest) == 0,
        values=plain(model.values),
        force_factor=model.force_factor,
        dimension=rest.mesh.dimension,
        cells=len(run.discrete.mesh.cells),
        elements={name: str(block.space.element) for name, block in fields.items()},
        tests={name: str(block.field.test) for name, block in fields.items()},
    )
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
    about = About(
        model=stated,
        geometry=partial(_draw, mesh=rest.mesh, used=used, points=points),
        time=options.time.end if options.time else None,
    )
    return noted(about, options)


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

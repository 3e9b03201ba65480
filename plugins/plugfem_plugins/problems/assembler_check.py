"""Telling a sound stiffness assembler from a faulty one by a rate."""

import numpy as np

import plugfem as pf
from plugfem_plugins.problems import exercise
from plugfem_plugins.problems.references import assembler_check as reference

_FUNCTION = "exp(x^2 + y^2)"
_FIRST_EDGE = 3  # a P2 cell numbers its three vertices first
CORRECT = exercise.stiffness("∫∇u·∇w for P2, the sound assembler of assembler-check.", "P2")


def _is_matrix_in_plane(assembler: pf.LocalAssembler) -> bool:
    """The test needs a stiffness matrix on triangles."""
    return assembler.rank == 2 and 2 in assembler.dimensions


class Options(pf.MeshParameters):
    """The options of assembler-check."""

    mesh: pf.MeshSource = "square-64"
    refine: int = 3
    assembler: str | None = pf.option(
        None, "a registered assembler to judge", kind="assembler", accepts=_is_matrix_in_plane
    )

    def coarse_mesh(self) -> pf.Mesh:
        """The mesh, if u can be computed on it."""
        mesh = exercise.in_plane(super().coarse_mesh())
        if _reach(mesh) > 15:
            raise pf.InputError(
                f"The mesh reaches {_reach(mesh):.3g} from the origin, where the energy of "
                "exp(|x|²) overflows. Move and scale it to about the unit square."
            )
        return mesh


class _Swapped(pf.LocalAssembler):
    """The P2 stiffness matrix with two edge shape functions exchanged."""

    def local(self, batch: pf.Batch, test: pf.Space, trial: pf.Space) -> pf.Array:
        order = np.arange(test.basis.size)
        order[[_FIRST_EDGE, _FIRST_EDGE + 1]] = _FIRST_EDGE + 1, _FIRST_EDGE
        return pf.Diffusion(1).local(batch, test, trial)[:, order][:, :, order]


def _reach(mesh: pf.Mesh) -> float:
    return float(np.linalg.norm(mesh.points, axis=1).max())


def _sound_rate(element: pf.FiniteElement) -> float:
    """Above degree 1 a sound assembler shows at least 3, and the one-point rule only 2."""
    return 2.7 if element.degree > 1 else 1.7


def _verdict(study: pf.Study, name: str) -> tuple[float | None, bool | None]:
    """The rate and whether it is sound. An error that has sunk into round-off is sound."""
    u, column = study.solution, f"error_{name}"
    noise = 5 * np.finfo(float).eps * (u.coefficients**2).sum()
    rate = study.rate(column, noise)
    if study.table[column][-1] <= noise:
        return rate, True
    return rate, None if rate is None else rate >= _sound_rate(u.space.element)


def _is_resolved(study: pf.Study) -> bool:
    """Whether the coarsest of three fitted levels has edges below u's length scale, 1/|x|."""
    mesh, levels = study.solution.space.mesh, len(study.table["h"])
    coarsest = 4 * mesh.facets.measures.max()
    return bool(levels >= 3 and coarsest * _reach(mesh) < 1)


@pf.problem(sheet="10.2", examples=[{}, *reference.EXAMPLES])
def assembler_check(options: Options) -> pf.Result:
    """Find a faulty assembler from the rate of |a(u, u) − a(Iu, Iu)|.

    Here a(u, u) = ∫|∇u|², u = exp(|x|²), and Iu is its P2 interpolant. A sound assembler shows
    rate 4, or 3 on some meshes; the centroid rule shows 2, and exchanged shape functions 0. The
    line is drawn at 2.7, or at 1.7 for an assembler that is meant for an element of degree 1.
    """
    built_in = {
        "correct": CORRECT,
        "one_point": pf.Diffusion(1, rule="centroid"),
        "swapped": _Swapped(),
    }
    study = pf.energy_rate_study(built_in, options.spaces("P2"), _FUNCTION)
    studies = dict.fromkeys(built_in, study)
    if options.assembler is not None:
        added = options.assembler
        name = added if isinstance(added, str) and added not in built_in else "added"
        assembler = pf.lookup("assembler", added) if isinstance(added, str) else added
        spaces = options.spaces(assembler.element or "P2")
        studies[name] = pf.energy_rate_study({name: assembler}, spaces, _FUNCTION)

    errors = {f"error_{name}": each.table[f"error_{name}"] for name, each in studies.items()}
    rates, sound = zip(*(_verdict(each, name) for name, each in studies.items()), strict=True)
    line, checks = _sound_rate(study.solution.space.element), []
    if _is_resolved(study):
        bounds = [(line, np.inf), (1.7, line), (-0.5, 0.5)]
        checks = [
            pf.Check.between(
                f"rate of error_{name}",
                rate,
                *limits,
                meaning="The error of this assembler's energy must fall as the power of the "
                "mesh width that theory predicts for it.",
            )
            for name, rate, limits in zip(built_in, rates, bounds, strict=False)
            if rate is not None
        ]
    else:
        pf.warn("These levels are too few or too coarse for reliable verdicts. Refine more.")
    combined = pf.Study({**study.table, **errors}, study.solution)
    slopes = {"correct": 4, "one-point rule": 2, "swapped shape functions": 0}
    words = dict(zip(built_in, slopes, strict=True))
    lines = {words.get(n, n): (study.table["h"], errors[f"error_{n}"]) for n in studies}
    return pf.Result(
        values=combined.values
        | {f"rate_{name}": rate for name, rate in zip(studies, rates, strict=True)},
        tables={
            "convergence": combined.table,
            "verdicts": {"assembler": list(studies), "rate": rates, "sound": sound},
        },
        checks=checks,
        figures={
            "convergence": pf.line_figure(
                lines, "mesh width h", "error of the energy", log="xy", slopes=slopes
            )
        },
    )


@pf.hookimpl
def plugfem_problems() -> dict[str, pf.Problem]:
    """The problem."""
    return {"assembler-check": assembler_check}


@pf.hookimpl
def plugfem_assemblers() -> dict[str, pf.LocalAssembler]:
    """The sound assembler; the faulty ones stay private."""
    return {"assembler-check-correct": CORRECT}

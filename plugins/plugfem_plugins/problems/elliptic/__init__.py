"""A user's own boundary value problem, as a case file states it."""

from typing import Any

import numpy as np

import plugfem as pf

from .checks import balances, warn_of_penalties
from .conditions import shown, warn_of_groups
from .options import Options
from .regime import warn_if_degenerate, warn_if_unresolved
from .solution import Solution, require_compatible
from .study import columns, errors_and_rates, solve_levels

_EXAMPLES: list[dict[str, Any]] = [
    {
        "mesh": "square-64",
        "element": "P2",
        "equation": {"diffusion": [[2, "x"], [0, 1]], "velocity": ["-y", "x"], "source": "exp(x)"},
        "boundary": {"left": {"dirichlet": "y"}, "*": {"robin": "2j", "flux": "x"}},
    },
    {
        "mesh": "scatterer",
        "adapt": {"max_dofs": 1000},
        "equation": {"diffusion": {"scatterer": 10, "air": 1}, "reaction": 1, "source": "x"},
    },
    {"mesh": "square-4", "refine": 3, "mean": 1, "equation": {"source": "cos(pi*x)"}},
]


@pf.problem(examples=_EXAMPLES)
def elliptic(options: Options) -> pf.Result:
    """−div(diffusion ∇u) + velocity·∇u + reaction · u = source, from a case file.

    In 1D or 2D, real or complex. On each boundary either u = dirichlet, or
    diffusion ∂u/∂n + robin · u = flux; where nothing is said, the flux is zero.
    """
    solution, rows = solve_levels(options)
    u, space = solution.u, solution.u.space
    require_compatible(solution)
    warn_if_degenerate(options.equation, space.mesh)
    warn_of_groups(space.mesh, solution.conditions)
    warn_if_unresolved(options.equation, space)
    if len(solution.singular_points):
        pf.warn(
            f"A point source or a jump in the Dirichlet values at "
            f"{shown(solution.singular_points[0])} gives the exact solution infinite energy. "
            "The energy grows with refinement, and so does u at a source or the flux at a jump."
        )
    warn_of_penalties(solution)

    values, figures = _values(solution), {}
    tables: dict[str, Any] = {}
    if options.adapt is not None:
        values["estimate"] = rows[-1]["estimate"]
        tables["adaptive"] = table = columns(rows, "cells", "dofs", "estimate")
        estimates = {"estimate": (table["cells"], table["estimate"])}
        figures["estimate"] = pf.line_figure(estimates, "cells", "estimate", log="xy")
        figures["mesh"] = pf.mesh_figure(_with_new_groups(solution))
    if options.exact is not None:
        values |= errors_and_rates(rows, u)
        tables["convergence"] = columns(rows)
        slopes = {"l2_error": space.element.degree + 1, "h1_error": space.element.degree}
        figures["convergence"] = pf.Study(tables["convergence"], u).figure(slopes)
    if options.probes:
        tables["probes"] = _probes(u, np.array(options.probes))
    return pf.Result(
        values=values | u.solver_info,
        tables=tables,
        checks=balances(solution),
        fields={"u": u},
        figures=figures,
    )


def _values(solution: Solution) -> dict[str, Any]:
    u = solution.u
    nodal = np.abs(u.coefficients) if np.iscomplexobj(u.coefficients) else u.coefficients
    return {
        "dofs": u.space.size,
        "u_min": nodal.min(),
        "u_max": nodal.max(),
        "integral": pf.Integral()(u),
        "l2_norm": pf.L2Norm()(u),
        "energy": pf.Energy(solution.options.equation.diffusion)(u),
    } | {f"flux_{each.name}": solution.flux(each, each.group) for each in solution.conditions}


def _with_new_groups(solution: Solution) -> pf.Mesh:
    mesh = solution.u.space.mesh
    new = {each.name: each.group for each in solution.conditions if each.data.where}
    return mesh.with_boundaries(new) if isinstance(mesh, pf.SimplexMesh) else mesh


def _probes(u: pf.Function, points: pf.Array) -> dict[str, pf.Array]:
    values = u(points, outside=np.nan)
    if len(outside := points[np.isnan(values)]):
        listed = ", ".join(map(shown, outside[:5])) + ", ..." * (len(outside) > 5)
        pf.warn(f"Probes outside the mesh have no value: {listed}.")
    return dict(zip("xy", points.T, strict=False)) | {"u": values}


@pf.hookimpl
def plugfem_problems() -> dict[str, pf.Problem]:
    """The problem."""
    return {"elliptic": elliptic}

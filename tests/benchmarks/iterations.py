"""Print how many iterations multigrid takes as the mesh is refined."""

import warnings

import plugfem as pf

SQUARE, CUBE = pf.load_mesh("square-4"), pf.load_mesh("cube-6")
FLAT = pf.SimplexMesh(SQUARE.points * [1, 0.01], SQUARE.cells)
POISSON = {"equation": {"source": 1}, "boundary": {"*": {"dirichlet": 0}}}


def clamped(poisson):
    return {
        "material": {"young": 1e3, "poisson": poisson},
        "loads": {"body": [0, 0, -1]},
        "boundary": {"wall": {"where": "x < 1e-9", "displacement": [0, 0, 0]}},
    }


def cavity(*velocity):
    return {"fluid": {"viscosity": 1, "density": 0}, "boundary": {"*": {"velocity": [*velocity]}}}


ROWS = [
    ("Poisson in a square, P1", "elliptic", SQUARE, (6, 8), POISSON),
    *(
        (f"Poisson in a cube, {name}", "elliptic", CUBE, levels, POISSON | {"element": name})
        for name, levels in [("P1", (5, 6)), ("P2", (4, 5)), ("P3", (3, 4)), ("P4", (2, 3))]
    ),
    ("Poisson on cells of aspect 100, P1", "elliptic", FLAT, (6, 8), POISSON),
    ("A clamped cube, P2, Poisson's ratio 0.3", "elasticity", CUBE, (3, 4), clamped(0.3)),
    ("The same with 0.45", "elasticity", CUBE, (3, 4), clamped(0.45)),
    ("Stokes in a square cavity", "flow", SQUARE, (5, 6), cavity("x*(1 - x)*y^8", 0)),
    ("Stokes in a cubic cavity", "flow", CUBE, (3, 4), cavity("x*(1 - x)*z^8", 0, 0)),
]

if __name__ == "__main__":
    warnings.simplefilter("ignore", pf.PlugfemWarning)
    for label, problem, mesh, levels, keys in ROWS:
        found = [
            pf.run(
                problem, mesh=mesh, refine=k, solver="multigrid", error_bars=False, **keys
            ).values
            for k in levels
        ]
        assert all("multigrid" in values["solver"] for values in found), label
        columns = (
            " and ".join(f"{v[key]:,}" for v in found) for key in ("dofs", "solver_iterations")
        )
        print(f"| {label} | {' | '.join(columns)} |", flush=True)

"""Nonlinear, transient, eigenvalue, flow and adaptive jobs, each from its case file."""

from pathlib import Path

from harness import serve

import plugfem as pf

CASES = Path(__file__).parent / "cases"


def job(case, options, answer):
    def run(size):
        chosen = options(size)
        yield
        values = pf.run(CASES / f"{case}.toml", **chosen).values
        yield
        yield answer(values)

    return {"default": run}


def refined(size):
    return {"refine": size}


def cylinder_mesh(unknowns):
    shapes = {
        "channel": {"rectangle": [[0, 0], [2.2, 0.41]]},
        "cylinder": {"disk": [0.2, 0.2], "radius": 0.05, "hole": True},
    }
    return pf.mesh_shapes(shapes, 3.04 / unknowns**0.5)


JOBS = {
    "nonlinear": job("nonlinear", refined, lambda values: values["integral"]),
    "heat": job("heat", refined, lambda values: values["integral"]),
    "eigenvalues": job("eigenvalues", refined, lambda values: sum(values["eigenvalues"])),
    "cylinder": job(
        "cylinder",
        lambda size: {"mesh": cylinder_mesh(size)},
        lambda values: values["force_cylinder"][0],
    ),
    "tolerance": job(
        "tolerance", lambda size: {"tolerance": 10.0**-size}, lambda values: values["energy"]
    ),
}

if __name__ == "__main__":
    serve(JOBS)

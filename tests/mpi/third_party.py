"""A plugin that knows nothing of MPI, with faults that it commits on request."""

import os
from collections.abc import Mapping
from itertools import product

import numpy as np

import plugfem as pf

IS_RANK_ONE = os.environ.get("PMI_RANK") == "1"


class Boundary(pf.BoundaryParameters):
    value: pf.Expression | None = pf.option(None, "the concentration there")


class Options(pf.CaseParameters):
    fault: str = pf.option("none", "what goes wrong")
    boundary: Mapping[str, Boundary] = pf.option({}, "by group: value")


@pf.problem(examples=[{"mesh": "square-4", "boundary": {"top": {"value": 1}}}])
def reacting(options: Options) -> pf.Result:
    """−Δc + rate · c² = 0."""
    fault = options.fault

    if fault == "no model":
        return pf.Result(values={"amount": 1})

    if fault == "chained":  # −Δa = 2 and −Δu = a, from the left side
        form, left = "dot(grad(u), grad(v)) - f*v", {"left": 0}
        first = pf.Model(form, f=2, dirichlet=left).run(options).fields["u"]
        return pf.Model(form, f=first, dirichlet=left, values={"end": {"max": "u"}}).run(options)

    def rate(x):
        if IS_RANK_ONE and fault == "input":
            raise pf.InputError("The table of rates ends here.")
        if IS_RANK_ONE and fault == "bug":
            raise KeyError("no such rate")
        if IS_RANK_ONE and fault == "crash":
            os._exit(9)
        return 5 + x[0]

    class Reacting(pf.Model):
        def finish(self, result, state):
            result.values["spread"] = state.value(max="c") - state.value(min="c")
            result.values["square"] = pf.integrate(
                state.coefficient("c^2"), state.fields["c"].space
            )
            if fault == "own value":
                result.values["sum"] = state.fields["c"].coefficients.sum()
            if fault == "own point":
                state.fields["c"]([0.1, 0.1], outside=0)
            if fault == "own way" and IS_RANK_ONE:
                state.value(integral="c")
            if fault == "warning" and IS_RANK_ONE:
                pf.warn("The rate is doubtful here.")

    model = Reacting(
        "dot(grad(c), grad(w)) + rate*c^2*w",
        fields={"c": pf.Field(test="w")},
        rate=rate,
        boundary={name: b.stating(dirichlet=b.value) for name, b in options.boundary.items()},
        values={"amount": {"integral": "c"}},
    )
    return model.run(options)


class Own(pf.LinearSolver):
    """A linear solver for one process."""

    def prepare(self, system):
        raise AssertionError("It knows one process only.")


def ball():
    """The unit ball, from an octahedron."""
    cells = [[6, *corners] for corners in product((0, 3), (1, 4), (2, 5))]
    points = np.vstack([np.eye(3), -np.eye(3), np.zeros(3)])
    mesh = pf.SimplexMesh(points, cells, boundaries={"wall": [cell[1:] for cell in cells]})
    return mesh.with_curves({"wall": pf.Sphere((0, 0, 0), 1)})


def triangle():
    """One cell."""
    return pf.SimplexMesh([[0, 0], [1, 0], [0, 1]], [[0, 1, 2]])


@pf.hookimpl
def plugfem_problems():
    return {"reacting": reacting}


@pf.hookimpl
def plugfem_solvers():
    return {"own": Own()}


@pf.hookimpl
def plugfem_meshes():
    return {"ball": ball, "triangle": triangle}

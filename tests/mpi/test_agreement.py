"""Ranks give what one process gives: values, tables, checks, error bars and warnings."""

import json

import numpy as np
import pytest

CASES = {
    # Probes, an output and a source on the diagonals, along which METIS likes to cut.
    "scalar-P1": """
        mesh = "square-64"
        refine = 2
        probes = [[0.5, 0.5], [0.25, 0.25], [0.5, 0.125], [1, 1], [2, 0]]
        equation.diffusion = "1 + x"
        equation.point_sources = [{ at = [0.5, 0.5], strength = 2 }]
        boundary.left.dirichlet = "y"
        boundary.top = { robin = 2, flux = 1 }
        boundary.spot = { where = "y < 0.001 and x > 0.75", dirichlet = 1 }
        outputs.slope = { value = "grad(u)", at = [0.5, 0.25] }
        outputs.there = { mean = "u", boundary = "spot" }
    """,
    "curved-P2": """
        mesh = "scatterer"
        element = "P2"
        refine = 1
        probes = [[0, 0], [3, 0]]
        equation.diffusion = { scatterer = 400, air = 0.025 }
        equation.source = { scatterer = 1, air = 0 }
        boundary.outer = { robin = 0.5, flux = 10 }
        outputs.core = { mean = "u", region = "scatterer" }
        outputs.rim = { integral = "u", boundary = "interface" }
    """,
    "curved-P3": """
        mesh = "disk"
        element = "P3"
        refine = 1
        exact = "cos(pi/2*(x^2 + y^2))"
        equation.source = "2*pi*sin(pi/2*(x^2 + y^2)) + pi^2*(x^2 + y^2)*cos(pi/2*(x^2 + y^2))"
        boundary.wall.dirichlet = 0
    """,
    "ball-P2": """
        mesh = "ball"
        element = "P2"
        refine = 2
        error_bars = false
        equation.source = 6
        boundary.wall.dirichlet = 0
        outputs.centre = { value = "u", at = [0, 0, 0] }
    """,
    "cube-P3": """
        mesh = "cube-6"
        element = "P3"
        refine = 2
        error_bars = false
        equation.velocity = [3, 1, 0]
        equation.source = "1 + z"
        boundary.left.dirichlet = 0
    """,
    "bars-by-level": """
        mesh = "cube-6"
        refine = 4
        equation.source = "3*pi^2*sin(pi*x)*sin(pi*y)*sin(pi*z)"
        boundary."*".dirichlet = 0
        outputs.centre = { value = "u", at = [0.5, 0.5, 0.5] }
    """,
    "neumann": """
        mesh = "square-4"
        element = "P2"
        refine = 3
        mean = 2
        equation.source = "cos(pi*x)"
    """,
    "a-cell-each": """
        mesh = "square-4"
        element = "P3"
        equation.source = 2
        boundary.left.dirichlet = 0
    """,
    # The last cell's nodes all belong to other ranks.
    "a-rank-without-unknowns": """
        mesh = "square-4"
        mean = 1
        equation.source = "x - y"
    """,
    "indefinite": """
        mesh = "square-64"
        element = "P2"
        refine = 1
        equation = { reaction = -60, source = "x" }
        boundary."*".dirichlet = 0
    """,
    "upwind": """
        mesh = "square-64"
        element = "P2"
        refine = 2
        error_bars = false
        equation = { diffusion = 1e-6, velocity = [2, 1], source = "4*x", stabilise = true }
        boundary."*".dirichlet = 0
    """,
    "elastic-P3": """
        problem = "elasticity"
        plane = "strain"
        mesh = "coax"
        element = "P3"
        error_bars = false
        material = { young = 2e11, poisson = 0.3 }
        boundary.wire.pressure = "1e6*(2 + x + y)"
        boundary.pipe.displacement = [0, 0]
    """,
    "elastic-P1": """
        problem = "elasticity"
        mesh = "cube-6"
        element = "P1"
        refine = 3
        error_bars = false
        probes = [[1, 0.5, 0.5]]
        material = { young = 2e11, poisson = 0.3 }
        loads.body = [0, 0, -7e4]
        boundary.left.displacement = [0, 0, 0]
    """,
    "axisymmetric": """
        problem = "elasticity"
        axisymmetric = true
        mesh = "square-64"
        material = { young = 100, poisson = 0.25 }
        boundary.bottom.displacement = ["free", 0]
        boundary.top.pressure = "1 - x^2"
    """,
    "cavity": """
        problem = "flow"
        mesh = "square-64"
        refine = 1
        fluid = { viscosity = 0.02, density = 1 }
        boundary.top.velocity = ["16*x^2*(1 - x)^2", 0]
        probes = [[0.5, 0.5]]
    """,
    "duct": """
        problem = "flow"
        mesh = "cube-6"
        refine = 2
        error_bars = false
        fluid = { viscosity = 1, density = 0 }
        boundary.left.pressure = 1
        boundary.right.pressure = 0
    """,
    "radiation": """
        mesh = "disk"
        refine = 2
        guess = 1
        equation = { diffusion = "1 + u^2", source = "4 + x" }
        boundary.wall.flux = "1 - u^4"
    """,
    "two-fields": """
        problem = "weak-form"
        mesh = "bent-wire"
        error_bars = false
        fields.u = { element = "P2", test = "v" }
        fields.T = { element = "P1", test = "s" }
        definitions.heat = "(3 - atan(T))*dot(grad(u), grad(u))"
        equation.form = "(3 - atan(T))*dot(grad(u), grad(v)) + dot(grad(T), grad(s)) - heat*s"
        boundary.ground.dirichlet = { u = 0, T = 0 }
        boundary.live.dirichlet = { u = 1, T = 0 }
        outputs.power = { integral = "heat" }
        outputs.hottest = { max = "T" }
    """,
    "third-party": """
        problem = "reacting"
        mesh = "square-64"
        element = "P2"
        refine = 1
        boundary.top.value = 1
    """,
}
each_case = pytest.mark.parametrize("name", CASES)


def results(answers):
    assert {name: each.err for name, each in answers.items() if each.code} == {}
    return {name: json.loads(each.out) for name, each in answers.items()}


@pytest.fixture(scope="module")
def alone(batch):
    return results(batch(0, CASES))


@pytest.fixture(scope="module", params=[2, 3, 4])
def ranks(request):
    return request.param


@pytest.fixture(scope="module")
def shared(batch, ranks, alone):  # one process compiles the kernels first
    return results(batch(ranks, CASES))


def numbers(value):
    return np.array(value, float)  # None becomes NaN


@each_case
def test_values_and_tables(alone, shared, ranks, name):
    one, many = alone[name], shared[name]
    assert many["values"]["solver_ranks"] == ranks
    assert set(many["values"]) - {"solver_ranks"} == set(one["values"])
    pairs = {key: (many["values"][key], value) for key, value in one["values"].items()}
    for table, columns in one["tables"].items():
        pairs |= {f"{table}.{key}": (many["tables"][table][key], c) for key, c in columns.items()}
    for key, (got, wanted) in pairs.items():
        if not key.startswith("solver"):
            size = np.nanmax(np.abs(numbers(wanted)))
            assert numbers(got) == pytest.approx(
                numbers(wanted), abs=1e-8 * size + 1e-11, nan_ok=True
            ), key


@each_case
def test_checks_and_warnings(alone, shared, name):
    one, many = alone[name], shared[name]
    assert [(c["name"], c["passed"]) for c in many["checks"]] == [
        (c["name"], True) for c in one["checks"]
    ]
    assert many["warnings"] == one["warnings"]


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if "error_bars" not in case])
def test_error_bars(alone, shared, name):
    one, many = alone[name]["error_bars"], shared[name]["error_bars"]
    assert many.keys() == one.keys()
    for key, bar in one.items():
        columns = [(many[key][k], bar[k]) for k in bar] if isinstance(bar, dict) else None
        for got, wanted in columns or [(many[key], bar)]:
            allowed = {"rel": 0.01, "abs": 1e-9, "nan_ok": True}
            assert numbers(got) == pytest.approx(numbers(wanted), **allowed), key


def test_known_solutions(shared):
    # u = 1 − r² in the ball, 2x − x² on the square, and 2 + cos(πx)/π² without a fixed value.
    assert shared["ball-P2"]["values"]["centre"] == pytest.approx(1, abs=5e-3)
    assert shared["a-cell-each"]["values"]["integral"] == pytest.approx(2 / 3, rel=1e-9)
    assert shared["neumann"]["values"]["u_max"] == pytest.approx(2 + np.pi**-2, abs=1e-4)
    cube = shared["bars-by-level"]
    error = abs(cube["values"]["centre"] - 1)
    assert error <= cube["error_bars"]["centre"] <= 10 * error


def test_the_solver_fits_the_matrix(shared):
    chosen = {name: result["values"]["solver"] for name, result in shared.items()}
    assert chosen["bars-by-level"] == chosen["elastic-P1"] == "petsc cg+gamg"
    assert chosen["cube-P3"] == "petsc gmres+gamg"
    assert chosen["duct"] == "petsc gmres+lu"

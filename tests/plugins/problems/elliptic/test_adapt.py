import numpy as np
import pytest

import plugfem as pf

ZERO = {"*": {"dirichlet": 0}}
CORNER = "hypot(x, y)^(2/3) * sin(2/3 * (3*pi/4 + atan2(-x - y, y - x)))"


def estimate_rate(result):
    table = result.tables["adaptive"]
    return -pf.fitted_rate(table["dofs"][-8:], table["estimate"][-8:])


def test_with_exact_the_steps_are_the_study(solve):
    keys = {"element": "P2", "refine": 1, "adapt": {"max_dofs": 3000}, "exact": CORNER}
    result = solve({"*": {"dirichlet": CORNER}}, "l-shape", **keys)
    table = result.tables["convergence"]
    assert table["cells"][0] == 24
    assert table["dofs"][-2] < 3000 <= table["dofs"][-1] == result.values["dofs"]
    assert result.values["rate_h1"] == pytest.approx(2, abs=0.2)
    for name in ("convergence", "estimate", "mesh"):
        assert result.figure(name).axes


def test_the_rate_is_optimal_with_every_term_and_a_jump(solve, layers):
    boundary = {"left": {"dirichlet": "y"}, "seam": {"flux": 1}, "*": {"robin": 1j, "flux": "x"}}
    terms = {"diffusion": {"copper": 9, "air": 1}, "velocity": [1, "x"], "reaction": 2, "source": 1}
    result = solve(boundary, layers, element="P2", adapt={"max_dofs": 2000}, **terms)
    assert estimate_rate(result) == pytest.approx(1, abs=0.15)


def test_dirichlet_data_that_vanish_at_the_first_nodes_are_found(solve):
    boundary = {"top": {"dirichlet": "sin(pi*x) * (0 < x < 1)"}} | ZERO
    values = solve(boundary, adapt={"max_dofs": 2000}).values
    assert values["energy"] == pytest.approx(np.pi / 2 / np.tanh(np.pi), rel=2e-3)


def test_a_point_source_does_not_draw_all_refinement(solve):
    keys = {"point_sources": [{"at": [0, 0]}], "exact": "-log(hypot(x, y))/(2*pi)"}
    with pytest.warns(pf.PlugfemWarning, match="infinite energy"):
        adapted, uniform = (
            solve(ZERO, "disk", **keys, **size).values
            for size in ({"adapt": {"max_dofs": 2500}}, {"refine": 2})
        )
    assert adapted["l2_error"] < uniform["l2_error"] / 4
    assert adapted["rate_l2"] > 1.8


def test_a_point_source_in_a_cell_without_free_nodes_is_found(solve):
    with pytest.warns(pf.PlugfemWarning, match="infinite energy"):
        result = solve(ZERO, "l-shape", point_sources=[{"at": [0.3, 0.6]}], adapt={"max_dofs": 200})
    assert result.values["integral"] > 0.01


def test_a_jump_between_groups_does_not_draw_all_refinement(solve):
    boundary = {"left": {"dirichlet": 1}, "bottom": {"dirichlet": 0}}
    exact = "2/pi*atan2(y, x)"
    with pytest.warns(pf.PlugfemWarning, match="infinite energy"):
        result = solve(boundary | {"*": {"dirichlet": exact}}, exact=exact, adapt={"max_dofs": 900})
    assert result.values["rate_l2"] > 1.8


def test_a_jump_within_a_formula_ends_at_the_smallest_cells(solve):
    with pytest.warns(pf.PlugfemWarning, match=r"near \(0.5, .*too small"):
        values = solve({"bottom": {"dirichlet": "x > 0.5"}}, adapt={"max_dofs": 900}).values
    assert values["integral"] == pytest.approx(0.5, abs=1e-2)


@pytest.mark.parametrize(("at", "message"), [(0.25, "round-off"), (0.3, "too small")])
def test_a_point_source_in_1d(solve, rod, at, message):
    with pytest.warns(pf.PlugfemWarning, match=message):
        values = solve(ZERO, rod, point_sources=[{"at": at}], adapt={"max_dofs": 500}).values
    assert values["u_max"] == pytest.approx(at * (1 - at), rel=1e-6)


def test_a_layer_in_1d(solve, rod):
    keys = {"element": "P2", "diffusion": 1e-6, "reaction": 1, "source": 1}
    values = solve(ZERO, rod, adapt={"max_dofs": 300}, **keys).values
    assert values["flux_*"] == pytest.approx(-2e-3, rel=1e-5)


def test_a_solution_in_the_space_ends_the_loop(solve):
    with pytest.warns(pf.PlugfemWarning, match="ended at 41 unknowns"):
        solve({"*": {"dirichlet": "x/3"}}, "square-64", adapt={"max_dofs": 1000})


def test_compatibility_is_judged_on_the_last_step(solve):
    keys = {"mean": 0, "adapt": {"max_dofs": 500, "marking": "top"}}
    assert solve(source="exp(8*x) - (exp(8) - 1)/8", **keys).values["dofs"] >= 500
    with pytest.raises(pf.SingularSystemError, match="incompatible"):
        solve(source="exp(8*x)", **keys)


def test_an_element_without_an_estimator_is_refused(solve):
    with pytest.raises(pf.InputError, match="not valid for CR"):
        solve(ZERO, element="CR", source=1, adapt={"max_dofs": 100})

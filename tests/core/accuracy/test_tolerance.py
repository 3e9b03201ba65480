import numpy as np
import pytest

import plugfem as pf

POISSON = pf.Model("dot(grad(u), grad(v)) - v", dirichlet={"*": 0})
L_SHAPE = 0.21407580268  # ∫u
TOTAL = {"total": {"integral": "u"}}


def assert_reached(result, name, truth, tolerance):
    error, bar = np.abs(np.subtract(result.values[name], truth)), np.array(result.error_bars[name])
    assert result.passed
    assert (error <= bar).all()
    assert (bar <= tolerance * np.abs(result.values[name])).all()


def test_a_corner_is_refined_until_the_bar_is_small():
    result = POISSON.solve("l-shape", outputs=TOTAL, tolerance=1e-7)
    assert_reached(result, "total", L_SHAPE, 1e-7)
    table = result.tables["accuracy"]
    assert table["total_error_bar"][-1] == result.error_bars["total"]
    assert table["dofs"][-1] == result.values["dofs"] < 10_000
    assert result.figure("accuracy").axes


def test_the_mesh_is_refined_where_it_matters_for_the_output():
    model = pf.Model("1e-3*dot(grad(u), grad(v)) + u*v", dirichlet={"*": 1})
    outputs = {"spot": {"value": "u", "at": [0.04, 0.5]}}
    result = model.solve("square-64", element="P2", outputs=outputs, tolerance=1e-4)
    assert_reached(result, "spot", np.exp(-0.04 / 1e-3**0.5), 1e-4)
    x = result.fields["u"].space.mesh.points[:, 0]
    assert (x < 0.25).sum() > 5 * (x > 0.75).sum()


def test_eigenvalues_of_a_periodic_cell():
    model = pf.Model(
        "dot(grad(u), grad(v))", boundary={"right": pf.Boundary(periodic="left", factor=1j)}
    )
    result = model.solve("square-4", element="P3", eigen={"count": 2}, tolerance=1e-6)
    assert_reached(result, "eigenvalues", np.pi**2 * np.array([0.25, 1.25]), 1e-6)


def test_space_and_time_are_refined_together():
    model = pf.Model("dt(u)*v + dot(grad(u), grad(v))", dirichlet={"*": 0})
    time = {"end": 0.2, "initial": "sin(pi*x)"}
    result = model.solve(pf.interval_mesh([0, 0.4, 1]), time=time, outputs=TOTAL, tolerance=1e-3)
    assert_reached(result, "total", 2 / np.pi * np.exp(-0.2 * np.pi**2), 1e-3)


def test_out_of_reach_gives_the_best_so_far_with_an_honest_bar():
    with pytest.warns(pf.PlugfemWarning, match="not reached: max_dofs"):
        result = POISSON.solve("l-shape", element="P1", outputs=TOTAL, tolerance=1e-9, max_dofs=300)
    assert [check.name for check in result.checks if not check.passed] == ["tolerance reached"]
    assert abs(result.values["total"] - L_SHAPE) < result.error_bars["total"] < 0.02


def test_an_output_that_is_zero_needs_an_absolute_tolerance():
    tilt = {"integral": "(x - 0.5)*u"}
    assert POISSON.solve(
        "square-4", outputs={"tilt": tilt | {"absolute": 1e-7}}, tolerance=1e-2
    ).passed
    with pytest.warns(pf.PlugfemWarning, match="tilt is zero"):
        assert not POISSON.solve("square-4", outputs={"tilt": tilt}, tolerance=1e-2).passed


def test_an_output_without_a_limit_fails_at_once():
    with pytest.warns(pf.PlugfemWarning, match="without bound"):
        result = POISSON.solve(
            "l-shape", outputs={"steep": {"max": "norm(grad(u))"}}, tolerance=1e-3
        )
    assert not result.passed
    assert result.values["dofs"] < 1000


def test_a_slope_without_a_limit_is_seen_also_where_no_vertex_lies():
    keys = {
        "mesh": "square-4",
        "element": "P1",
        "equation": {"source": 1},
        "boundary": {"held": {"where": "x < 1e-9 and y < 0.7", "dirichlet": 0}},
        "outputs": {"steep": {"max": "norm(grad(u))"}},
    }
    with pytest.warns(pf.PlugfemWarning) as caught:
        result = pf.run("elliptic", **keys, tolerance=1e-3, max_dofs=3000)
    assert result.error_bars["steep"] is None
    assert any("without bound" in str(each.message) for each in caught)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"adapt": {"max_dofs": 9}}, "no adapt"),
        ({"time": {"end": 1, "steps": 3}}, "no steps"),
        ({"error_bars": False}, "needs the error_bars"),
        ({}, r"Add \[outputs\]"),
    ],
)
def test_what_a_tolerance_replaces_is_refused_beside_it(keys, message):
    with pytest.raises(pf.InputError, match=message):
        POISSON.solve("square-4", tolerance=0.1, **keys)


def test_quenching_refines_where_the_start_jumps():
    model = pf.Model("dt(u)*v + dot(grad(u), grad(v))", dirichlet={"*": 0})
    keys = {"time": {"end": 0.1, "initial": 1}, "element": "P3", "outputs": TOTAL}
    result = model.solve(pf.interval_mesh([0, 0.5, 1]), tolerance=2e-3, **keys)
    modes = np.pi * np.array([1, 3, 5])
    assert_reached(result, "total", (8 / modes**2 * np.exp(-0.1 * modes**2)).sum(), 2e-3)


def test_a_probe_outside_does_not_count():
    model = pf.Model(
        "inner(grad(u), grad(v)) - v[0]",
        fields={"u": pf.Field(vector=True)},
        dirichlet={"*": [0, 0]},
    )
    with pytest.warns(pf.PlugfemWarning, match="outside"):
        result = model.solve("square-4", probes=[[2, 2], [0.5, 0.5]], tolerance=1e-2)
    assert result.passed
    assert result.tables["probes"]["u"] == [None, pytest.approx([0.0736714, 0], abs=7e-4)]

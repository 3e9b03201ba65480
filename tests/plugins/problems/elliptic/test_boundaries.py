import numpy as np
import pytest

import plugfem as pf

GROUND = {"bottom": {"dirichlet": 0}}


def length(solve, where, boundary=GROUND, **keys):
    """The length of a group is its flux when the flux density is 1."""
    return solve(boundary | {"new": {"where": where, "flux": 1}}, **keys).values["flux_new"]


def test_the_star_is_the_rest_wherever_it_stands(solve):
    values = solve({"*": {"flux": 1}, "top": {}} | GROUND, refine=1).values
    fluxes = [values[f"flux_{name}"] for name in ("*", "top", "bottom")]
    assert fluxes == pytest.approx([2, 0, -2])


def test_the_star_may_be_empty(solve):
    result = solve({"wall": {"robin": 1, "flux": 3}, "*": {"dirichlet": 0}}, "l-shape")
    assert result.values["flux_*"] == 0
    assert result.values["u_min"] == pytest.approx(3)


def test_a_group_may_end_inside_a_facet_of_the_first_mesh(solve):
    assert length(solve, "y > 0.999 and x < 0.25", refine=2) == pytest.approx(0.25)
    with pytest.raises(pf.InputError, match=r"boundary\.new.*raise refine"):
        length(solve, "y > 0.999 and x < 0.25")
    with pytest.warns(pf.PlugfemWarning, match="only a part of the facet"):
        assert length(solve, "y > 0.999 and x < 0.7") == pytest.approx(1)


@pytest.fixture
def graded():
    """The unit square, with facets of length 1/4096 at its corners."""
    mesh = pf.load_mesh("square-4").refined(4)
    for _ in range(16):
        mesh = mesh.bisected(np.isin(mesh.points[mesh.cells], (0, 1)).all(axis=2).any(axis=1))
    return mesh


def test_a_tolerance_does_not_spill_round_a_corner(solve, graded):
    assert length(solve, "y > 0.999", mesh=graded) == pytest.approx(1)
    assert length(solve, "y > 0.75", mesh=graded) == pytest.approx(1.5)
    assert length(solve, "y > 0.001", mesh=graded) == pytest.approx(3)
    with pytest.warns(pf.PlugfemWarning, match="taken for a tolerance"):
        length(solve, "y == 1 and 1/1024 < x < 1/64", mesh=graded)


def test_a_group_may_end_near_a_corner(solve, graded):
    assert length(solve, "y == 1 and 1/128 < x < 1/64", mesh=graded) == pytest.approx(1 / 128)
    strip = pf.SimplexMesh([[0, 0], [50, 0], [50, 1], [0, 1]], [[0, 1, 2], [0, 2, 3]])
    outlet = {"outlet": {"where": "x > 49.999", "dirichlet": 0}}
    inlet = length(solve, "x < 1e-9 and y < 0.75", outlet, mesh=strip, refine=3)
    assert inlet == pytest.approx(0.75)


def test_a_penalty_warns_that_its_flux_is_lost(solve):
    def penalised(r):
        return solve(GROUND | {"top": {"robin": r, "flux": r}}, refine=2).values

    assert penalised(1e8)["flux_top"] == pytest.approx(1, rel=1e-6)
    with pytest.warns(pf.PlugfemWarning, match="flux_top is lost"):
        assert penalised(1e20)["u_max"] == pytest.approx(1)


def test_a_group_stays_right_where_adaptivity_grades_the_mesh(solve):
    contact = {"where": "y > 0.999 and x < 0.3", "dirichlet": 1}
    rest = {"where": "y > 0.999 and x >= 0.3", "flux": 1}
    boundary = {"contact": contact, "rest": rest, "right": {"dirichlet": 0}}
    result = solve(boundary, refine=1, element="P2", adapt={"max_dofs": 2000})
    assert result.values["flux_rest"] == pytest.approx(0.7, abs=1e-3)


def test_a_level_without_the_group_is_left_out_of_a_study(solve):
    short = {"short": {"where": "y < 0.001 and x < 0.25", "dirichlet": 1}}
    with pytest.warns(pf.PlugfemWarning, match="Level [01] is left out"):
        assert solve(short, refine=3, exact=1).tables["convergence"]["level"] == [2, 3]


def test_where_replaces_a_group_of_the_same_name(solve):
    assert solve(GROUND | {"top": {"where": "y > 0.999", "flux": 1}}).values["u_max"] == 1
    with pytest.warns(pf.PlugfemWarning, match="different group 'top'"):
        values = solve(GROUND | {"top": {"where": "y > 0.25", "flux": 1}}, refine=2).values
    assert values["flux_top"] == pytest.approx(2.5)


def test_where_in_1d(solve, rod):
    assert length(solve, "x > 0.9", {"left": {"dirichlet": 0}}, mesh=rod, refine=1) == 1


def test_where_sees_circles_and_not_chords(solve):
    rim = "abs(hypot(x, y) - 1) < 1e-9"
    keys = {"mesh": "disk", "element": "P2", "reaction": 1}
    assert length(solve, rim, {}, **keys) == pytest.approx(2 * np.pi, rel=1e-5)


@pytest.fixture
def hexagon():
    angles = np.arange(6) * np.pi / 3
    corners = np.column_stack([np.cos(angles), np.sin(angles)])
    return pf.SimplexMesh([*corners, [0, 0]], [[k, (k + 1) % 6, 6] for k in range(6)])


def test_fluxes_balance_on_coarse_curved_cells(solve, hexagon):
    curves = {"*": {"centre": [0, 0], "radius": 1}}
    boundary = {"*": {"robin": "2 + y", "flux": "x^2"}}
    values = solve(boundary, hexagon, element="P2", curves=curves).values
    assert values["flux_*"] == pytest.approx(0, abs=1e-12)


def test_a_new_group_can_be_a_curve(solve, hexagon):
    values = solve(
        {"rim": {"where": "hypot(x, y) > 0.999", "robin": 1}},
        hexagon,
        element="P2",
        refine=3,
        source=4,
        curves={"rim": {"centre": [0, 0], "radius": 1}},
        exact="3 - x^2 - y^2",
    ).values
    assert values["flux_rim"] == pytest.approx(-4 * np.pi, rel=1e-5)
    assert values["rate_l2"] > 2.9


def test_groups_with_the_same_condition_may_overlap_and_count_once(solve, layers):
    boundary = {"ends": {"flux": 1}, "left": {"flux": "2/2"}, "seam": {"dirichlet": 0}}
    values = solve(boundary, layers).values
    fluxes = [values[f"flux_{name}"] for name in boundary]
    assert fluxes == pytest.approx([2, 1, -2])
    assert values["u_max"] == pytest.approx(1)
    values = solve({"ends": {"dirichlet": "x"}, "left": {"dirichlet": " x"}}, layers).values
    assert (values["flux_ends"], values["flux_left"]) == pytest.approx((0, -1))


def test_a_group_inside_carries_a_line_source_and_sink(solve, layers):
    # With u = s on the seam, 2 s leaves to the ends, so 2 s + 3 s = 10.
    boundary = {"ends": {"dirichlet": 0}, "seam": {"robin": 3, "flux": 10}}
    values = solve(boundary, layers, refine=2).values
    assert (values["u_max"], values["flux_seam"], values["flux_ends"]) == pytest.approx((2, 4, -4))


def test_a_group_inside_is_no_flux_meter(solve, layers):
    with pytest.warns(pf.PlugfemWarning, match="inside the domain"):
        solve({"ends": {"dirichlet": "x"}, "seam": {}}, layers)


def test_a_jump_at_a_corner_is_pointed_out_and_the_later_group_wins(solve):
    boundary = {"top": {"dirichlet": 300.1}, "*": {"dirichlet": 300}}
    with pytest.warns(pf.PlugfemWarning, match=r"jump in the Dirichlet values at \([01], 1\)"):
        result = solve(boundary, refine=2, probes=[[0, 1], [0, 0.75]])
    assert result.tables["probes"]["u"] == pytest.approx([300.1, 300], abs=1e-9)


def test_data_that_meet_up_to_round_off_are_no_jump(solve):
    assert solve({"top": {"dirichlet": "sin(2*pi*x)"}, "*": {"dirichlet": 0}}).warnings == []


@pytest.mark.parametrize(
    ("boundary", "message"),
    [
        ({"Left": {"dirichlet": 0}}, "Did you mean 'left'"),
        ({"left": {"dirichlet": 0, "flux": 0}}, "together with robin or flux"),
        ({"left": {"dirichlet": 0, "robin": 1}}, "together with robin or flux"),
        ({"left": {"neumann": 0}}, r"boundary\.left.*neumann.*flux"),
        ({"left": {"dirichlet": 0}, "ends": {"dirichlet": 1}}, r"'left' and 'ends'.*\(0, 0.5\)"),
        ({"left": {"dirichlet": 0}, "ends": {}}, "different conditions"),
        ({"left": {"robin": 1}, "new": {"where": "x < 1", "flux": 1}}, "different conditions"),
        ({"*": {"where": "x < 1", "dirichlet": 0}}, "takes no where"),
        ({"new": {"where": "x - 1", "dirichlet": 0}}, "true or false"),
        ({"left": {"dirichlet": "1/x"}}, "not finite"),
    ],
)
def test_bad_boundaries_are_refused(solve, layers, boundary, message):
    with pytest.raises(pf.InputError, match=message):
        solve(boundary, layers)


@pytest.mark.parametrize(("name", "message"), [("lft", "Did you mean"), ("left", "not on the")])
def test_bad_curves_are_refused(solve, name, message):
    with pytest.raises(pf.InputError, match=rf"curves\.{name}.*{message}"):
        solve(GROUND, curves={name: {"centre": [0, 0], "radius": 1}})

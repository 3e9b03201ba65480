import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import plugfem as pf
from plugfem.testing import coefficients, meshes

ELEMENTS = st.sampled_from(["P1", "P2", "CR"])
SQUARE = pf.load_mesh("square-4").refined()


def dense(assembler, space, **more):
    return pf.assemble(assembler, space, **more).toarray()


def pieces(mesh, shared):
    """Components of cells that are joined when they share this many vertices."""
    groups = []
    for cell in map(set, mesh.cells.tolist()):
        near = [group for group in groups if any(len(cell & other) >= shared for other in group)]
        groups = [group for group in groups if group not in near]
        groups.append([cell, *(other for group in near for other in group)])
    return len(groups)


@given(meshes(max_side=1, scaled=False))
def test_p1_matrices_of_a_triangle_match_the_cotangent_formula(mesh):
    corners = mesh.points[mesh.cells[0]]
    space = pf.Space(pf.SimplexMesh(corners, [[0, 1, 2]]))
    z = corners @ [1, 1j]
    cotangents = 1 / np.tan(np.abs(np.angle((np.roll(z, 1) - z) / (np.roll(z, 2) - z))))
    expected = np.array(
        [[0 if i == j else -cotangents[3 - i - j] / 2 for j in range(3)] for i in range(3)]
    )
    assert dense(pf.Diffusion(), space) == pytest.approx(expected - np.diag(expected.sum(axis=1)))
    assert dense(pf.Mass(), space) == pytest.approx(space.mesh.measure / 12 * (1 + np.eye(3)))


@given(meshes(max_components=3), ELEMENTS, coefficients(complex_values=True))
def test_symmetry(mesh, element, data):
    for form in (pf.Diffusion(data), pf.Mass(data), pf.Mass(data, boundary="cut")):
        matrix = dense(form, pf.Space(mesh, element))
        assert np.abs(matrix - matrix.T).max() <= 1e-13 * np.abs(matrix).max()


@given(meshes(max_components=3), ELEMENTS, coefficients())
def test_stiffness_is_semidefinite_with_one_constant_for_each_component(mesh, element, data):
    spectrum = np.linalg.eigvalsh(dense(pf.Diffusion(data), pf.Space(mesh, element)))
    assert spectrum.min() > -1e-12 * spectrum.max()
    assert (spectrum < 1e-10 * spectrum.max()).sum() == pieces(mesh, 2 if element == "CR" else 1)


@given(meshes((1, 2), max_components=2), st.sampled_from(["P0", "P1", "P2"]))
def test_mass_entries_sum_to_the_measure(mesh, element):
    corners = mesh.points[mesh.cells]
    measure = np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])).sum() / mesh.dimension
    assert pf.assemble(pf.Mass(), pf.Space(mesh, element)).sum() == pytest.approx(
        measure, rel=1e-9, abs=0
    )


@given(
    meshes(max_components=2, scaled=False),
    ELEMENTS,
    st.floats(0, 7),
    st.booleans(),
    st.integers(0, 99),
)
def test_invariance_under_rigid_motion_and_renumbering(mesh, element, angle, mirror, seed):
    rng = np.random.default_rng(seed)
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]]) * [
        1,
        1 - 2 * mirror,
    ]
    new = rng.permutation(len(mesh.points))
    cells = rng.permuted(rng.permutation(new[mesh.cells]), axis=1)
    first, second = (
        pf.Space(mesh, element),
        pf.Space(pf.SimplexMesh((mesh.points @ turn + 3)[new.argsort()], cells), element),
    )
    match = np.linalg.norm((first.nodes @ turn + 3)[:, None] - second.nodes, axis=2).argmin(axis=1)
    form = pf.Diffusion() + pf.Mass(7) + pf.Mass(2, boundary="*")
    assert dense(form, second)[np.ix_(match, match)] == pytest.approx(dense(form, first), abs=1e-9)


@pytest.mark.parametrize(
    ("form", "expected"),
    [  # with u = x² and w = y + x on the unit square
        (pf.Diffusion("1 + y"), 3 / 2),
        (pf.Diffusion([[1, 5], [3, 7]]), 4),
        (pf.Advection(["y", 9]), 2 / 3),
        (pf.Mass(1j), 5j / 12),
        (pf.Mass(boundary="right"), 3 / 2),
        (pf.Diffusion(boundary="*"), 2),
        (2 * pf.Mass() - pf.Diffusion(), -1 / 6),
    ],
)
def test_forms_match_integrals_worked_out_on_paper(form, expected):
    space = pf.Space(SQUARE, "P2")
    u, w = space.interpolate("x^2"), space.interpolate("y + x")
    assert w.coefficients @ pf.assemble(form, space) @ u.coefficients == pytest.approx(expected)


@pytest.mark.parametrize(
    ("form", "expected"),
    [  # with w = x y
        (pf.Source("x"), 1 / 6),
        (pf.Source(2j, boundary="top"), 1j),
        (pf.GradientSource([1, "x"]), 5 / 6),
        (pf.PointSource([0.3, 0.9], 2) + pf.PointSource([0.5, 0.5]), 0.79),
    ],
)
def test_loads_match_integrals_worked_out_on_paper(form, expected):
    space = pf.Space(SQUARE, "P2")
    assert pf.assemble(form, space) @ space.interpolate("x*y").coefficients == pytest.approx(
        expected
    )


def test_mixed_spaces_give_the_difference_matrix():
    mesh = pf.interval_mesh([0, 1, 3])
    matrix = dense(pf.Advection(1), pf.Space(mesh, "P0"), trial=pf.Space(mesh, "P1"))
    assert matrix == pytest.approx(np.array([[-1, 1, 0], [0, -1, 1]]))


def test_lumping():
    assert dense(pf.Mass(lumped=True), pf.Space(pf.interval_mesh([0, 1, 3]))) == pytest.approx(
        np.diag([0.5, 1.5, 1])
    )
    with pytest.raises(pf.InputError, match="cannot be lumped"):
        pf.assemble(pf.Mass(lumped=True), pf.Space(SQUARE, "P2"))


def test_a_vertex_with_hundreds_of_neighbours():
    ring = np.exp(2j * np.pi * np.arange(700) / 700)
    cells = [[700, k, (k + 1) % 700] for k in range(700)]
    space = pf.Space(pf.SimplexMesh([*zip(ring.real, ring.imag, strict=True), (0, 0)], cells))
    x = space.interpolate("x").coefficients
    assert x @ pf.assemble(pf.Diffusion(), space) @ x == pytest.approx(350 * np.sin(np.pi / 350))


def test_changing_a_matrix_in_place_does_not_spoil_the_next():
    space = pf.Space(SQUARE)
    before = dense(pf.Mass(), space)
    pf.assemble(pf.Mass(0), space).eliminate_zeros()
    assert np.array_equal(dense(pf.Mass(), space), before)


def test_a_matrix_and_a_vector_do_not_add():
    with pytest.raises(pf.InputError, match="do not add"):
        pf.Mass() + pf.Source()

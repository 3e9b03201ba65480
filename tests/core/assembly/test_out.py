import numpy as np
import pytest

import plugfem as pf

MESH = pf.load_mesh("square-4").refined(2)


def test_an_old_matrix_is_overwritten_in_place():
    space = pf.Space(MESH, "P2")
    matrix = pf.assemble(pf.Diffusion(), space)
    data, x = matrix.data, space.interpolate("x").coefficients
    assert pf.assemble(pf.Mass(3), space, out=matrix) is matrix
    assert matrix.data is data
    assert x @ matrix @ x == pytest.approx(1)  # 3 ∫x²


def test_it_becomes_complex_or_real_with_the_data():
    space = pf.Space(MESH)
    matrix = pf.assemble(pf.Mass(), space)
    assert pf.assemble(pf.Mass(2j), space, out=matrix).sum() == pytest.approx(2j)
    assert pf.assemble(pf.Mass(5), space, out=matrix).sum() == pytest.approx(5)
    assert matrix.dtype == float


def test_it_serves_several_fields():
    space = pf.MixedSpace(MESH, {"u": pf.Field("P2", vector=True), "p": pf.Field(test="q")})
    matrix = pf.assemble(pf.Form("dot(u, v) + p*q", fields=space.fields), space)
    pf.assemble(pf.Form("2*dot(u, v) + 7*p*q", fields=space.fields), space, out=matrix)
    assert matrix.sum() == pytest.approx(2 * 2 + 7)
    with pytest.raises(pf.InputError, match="same fields coupled"):
        pf.assemble(pf.Form("p*div(v) + p*q", fields=space.fields), space, out=matrix)


def test_a_matrix_with_another_pattern_is_refused_and_left_as_it_was():
    space = pf.Space(MESH)
    foreign = pf.assemble(pf.Mass(), pf.Space(pf.SimplexMesh(MESH.points, MESH.cells)))
    thinned = pf.assemble(pf.Mass(lumped=True), space)
    thinned.eliminate_zeros()
    for matrix in (foreign, thinned, np.eye(space.size) / space.size):
        with pytest.raises(pf.InputError, match="`out` must be a matrix that assemble made"):
            pf.assemble(pf.Diffusion(), space, out=matrix)
        assert matrix.sum() == pytest.approx(1)
    with pytest.raises(pf.InputError, match="Only a matrix"):
        pf.assemble(pf.Source(), space, out=np.zeros(space.size))

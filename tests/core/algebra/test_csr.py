"""The compiled sparse operations, against dense algebra."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import csr_array

from plugfem.algebra import csr
from plugfem.solving.system import statistics


@st.composite
def square_matrices(draw):
    """Whole numbers, so that every sum is exact; no, a few or all entries are complex."""
    size, random = draw(st.integers(1, 30)), np.random.default_rng(draw(st.integers(0, 999)))

    def entries(density):
        return random.integers(-9, 10, (size, size)) * (random.random((size, size)) < density)

    real, density = entries(0.4) * 1.0, draw(st.sampled_from([0, 0.02, 1]))
    return real + 1j * entries(density) if density else real


@given(square_matrices())
def test_products_with_vectors(dense):
    x = np.arange(len(dense)) * (1 + 2j if dense.dtype.kind == "c" else 1.0)
    operator, out = csr.Operator(csr_array(dense)), x.copy()
    assert np.array_equal(operator.multiply_add(x, -2.0, out, out), x - 2 * dense @ x)
    assert np.array_equal(operator.multiply(x, out), dense @ x)


@given(square_matrices())
def test_the_galerkin_product(dense):
    transfer = np.tril(dense.real[:, ::2])
    coarse = csr.galerkin(*map(csr_array, (transfer.T, dense, transfer)))
    assert np.array_equal(coarse.toarray(), transfer.T @ dense @ transfer)
    assert np.array_equal(coarse.indices, csr_array(coarse.toarray()).indices)


@given(square_matrices())
def test_blocks_diagonals_and_statistics(dense):
    matrix, mask = csr_array(dense), np.arange(len(dense)) % 3 != 1
    assert np.array_equal(csr.block(matrix, mask).toarray(), dense[mask][:, mask])
    assert np.array_equal(csr.diagonal(matrix), dense.diagonal())
    assert np.array_equal(statistics(matrix).balanced, dense.sum(axis=1) == 0)
    assert (statistics(matrix).skew == 0) == np.array_equal(dense, dense.T)
    assert statistics(csr_array(dense + dense.T)).skew == 0


@pytest.mark.parametrize(("diagonal", "count"), [(1, 2), (1e-12, 4)])
def test_an_entry_goes_only_if_it_is_round_off_in_both_its_rows(diagonal, count):
    matrix = csr_array([[1, 1e-17], [1e-17, diagonal]])
    assert csr.block(matrix, np.ones(2, bool)).nnz == count


@pytest.mark.parametrize("place", [0, 700_000, -1])
def test_one_bad_entry_is_found_anywhere_in_a_long_vector(place):
    values = np.full(1_300_001, 1e308)
    assert csr.is_finite(values)
    values[place] = np.nan
    assert not csr.is_finite(values)

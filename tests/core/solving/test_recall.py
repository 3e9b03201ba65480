import numpy as np
import pytest

from plugfem.solving.recall import Recall

DIAGONAL = np.geomspace(1, 1e4, 300)


def counting(dtype=float):
    calls = []

    def solve(b):
        calls.append(b)
        return b / DIAGONAL

    return Recall(solve, 1 / DIAGONAL, np.dtype(dtype)), calls


@pytest.mark.parametrize("phase", [1.0, 1 + 2j])
def test_five_decaying_modes_take_five_solves(phase):
    recall, calls = counting(type(phase))
    modes = np.random.default_rng(0).standard_normal((5, 300))
    for step in range(100):
        b = np.exp(-phase * np.arange(5) * step / 5) @ modes
        assert np.linalg.norm(DIAGONAL * recall(b) - b) <= 1e-10 * np.linalg.norm(b)
    assert len(calls) == 5


def test_a_whole_spectrum_loses_no_accuracy_when_the_room_fills():
    recall, calls = counting()
    for step in range(200):
        b = np.exp(-DIAGONAL * (0.05 + step / 100))
        assert np.linalg.norm(DIAGONAL * recall(b) - b) <= 1e-10 * np.linalg.norm(b)
    assert 24 < len(calls) < 60


def test_unrelated_loads_are_soon_passed_straight_on():
    recall, calls = counting()
    loads = list(np.random.default_rng(0).standard_normal((300, 300)))
    for b in loads:
        assert np.allclose(DIAGONAL * recall(b), b, rtol=0, atol=1e-10)
    assert sum(given is b for given, b in zip(calls, loads, strict=True)) > 200


def test_a_change_in_a_weak_row_is_not_overlooked():
    weights = np.array([1e-12, 1.0])
    recall = Recall(weights.__mul__, weights, np.dtype(float))
    recall(np.array([1e12, 1.0]))
    assert np.allclose(recall(np.array([1e12, 2.0])), [1, 2], rtol=1e-10)

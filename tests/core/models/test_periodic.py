import numpy as np
import pytest

from plugfem.models.periodic import classes


def links(*relations):
    return [(np.array([a]), np.array([b]), factor) for a, b, factor in relations]


def test_the_corners_of_a_cell_follow_the_one_that_follows_none():
    tied, roots, factors, zeros = classes(links((2, 7, 2), (0, 5, 2), (5, 7, 3j), (0, 2, 3j)))
    assert dict(zip(tied, factors, strict=True)) == pytest.approx({2: 2, 5: 3j, 0: 6j})
    assert (set(roots), len(zeros)) == ({7}, 0)


def test_a_class_whose_factors_contradict_each_other_vanishes():
    assert list(classes(links((1, 4, 2), (1, 4, 3), (8, 9, 2)))[3]) == [4]

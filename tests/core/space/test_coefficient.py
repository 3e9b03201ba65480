import numpy as np
import pytest

import plugfem as pf

# Two unit squares side by side.
MESH = pf.SimplexMesh(
    [[0, 0], [1, 0], [2, 0], [0, 1], [1, 1], [2, 1]],
    [[0, 1, 4], [0, 4, 3], [1, 2, 5], [1, 5, 4]],
    regions={"copper": [0, 1], "air": [2, 3], "all": range(4)},
).refined()
SPACE = pf.Space(MESH, "P2")
U = SPACE.interpolate("x^2")


@pytest.mark.parametrize(
    ("data", "integral"),
    [
        (3, 6),
        (2j, 4j),
        ("x*y", 1),
        (lambda x: x[0] * x[1], 1),
        (lambda x: 5, 10),
        (lambda x: [x[0], 1], [2, 2]),
        (["x", 1j], [2, 2j]),
        ({"copper": 4, "air": "x"}, 5.5),
        ({"copper": 1j, "*": 1}, 1 + 1j),
        ({"copper": 2, "all": 2}, 4),
        ({"copper": 2, "air": [[1, 3], [0, 1]]}, np.array([[3, 3], [0, 3]])),
        (U, 8 / 3),
        (pf.Gradient(U), [4, 0]),
        (pf.Gradient(lambda x: x[0] * x[1]), [1, 2]),
        (pf.Derived(lambda u, g: u * g[0], U, pf.Gradient(U)), 8),
        (pf.Space(MESH.parent, "P2").interpolate("x^2"), 8 / 3),
    ],
)
def test_every_form_of_data_integrates_to_its_value(data, integral):
    assert pf.integrate(data, SPACE) == pytest.approx(integral, abs=1e-9)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (np.inf, "not finite"),
        ("log(x - 1)", "diffusion coefficient is not finite at"),
        (lambda x: 1 / (x[0] - x[0]), "not finite"),
        ([1, 2], "a scalar or a 2 × 2 tensor, but is a vector of 2"),
        (lambda x: x[0].ravel(), "returned the shape"),
        (lambda x: None, "must return numbers"),
        (np.ones(16), "P0 space"),
        (None, "A coefficient is"),
        ({"copper": 1}, "no value for the region 'air'"),
        ({"coper": 1, "*": 2}, "Did you mean 'copper'"),
        ({"copper": 1, "all": 2}, "overlap"),
    ],
)
def test_bad_data_name_their_cause(data, cause):
    with pytest.raises(pf.InputError, match=cause):
        pf.assemble(pf.Diffusion(data), SPACE)


def test_y_is_refused_in_1d():
    with pytest.raises(pf.InputError, match="only x"):
        pf.Space(pf.interval_mesh([0, 1])).interpolate("y")

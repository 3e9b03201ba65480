import numpy as np
import pytest

import plugfem as pf

AREAS = {
    "square-4": 1,
    "square-64": 1,
    "l-shape": 3,
    "pentagon": 2.5 * np.sin(0.4 * np.pi),
    "bent-wire": 6,
    "disk": np.pi,
    "scatterer": 9 * np.pi,
    "coax": np.pi * (4 / 9 - 16 / 225),
}


@pytest.mark.parametrize("name", AREAS)
def test_areas(name):
    space = pf.Space(pf.load_mesh(name).refined(2), "P2")
    assert pf.integrate(1, space) == pytest.approx(AREAS[name], rel=1e-6)


@pytest.mark.parametrize("name", list(AREAS)[3:])
def test_the_unstructured_ones_are_small_and_well_shaped(name):
    mesh = pf.load_mesh(name)
    z = mesh.points[mesh.cells] @ [1, 1j]
    assert 100 <= len(mesh.points) <= 250
    assert np.abs(np.angle((np.roll(z, 1, 1) - z) / (np.roll(z, 2, 1) - z), deg=True)).min() > 28


def test_groups_lie_where_their_names_say():
    wire = pf.load_mesh("bent-wire")
    assert (wire.select("ground").midpoints[0] == 0).all()
    assert (wire.select("live").midpoints[1] == 1).all()
    assert wire.select("surface").measures.sum() == pytest.approx(12)
    scatterer = pf.Space(pf.load_mesh("scatterer"), "P2")
    assert pf.integrate(1, scatterer, region="scatterer") == pytest.approx(0.36 * np.pi, rel=1e-4)
    assert [0, 0] in pf.load_mesh("disk").points.tolist()

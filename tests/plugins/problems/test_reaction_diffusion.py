import numpy as np
import pytest
from scipy.special import iv

import plugfem as pf


@pytest.mark.parametrize(("element", "tolerance"), [("P1", 2e-3), ("CR", 2e-3), ("P2", 1e-5)])
@pytest.mark.parametrize("c", [1, 100])
def test_the_disk_matches_its_bessel_solution(element, tolerance, c):
    """u = (1 − I₀(kr) / I₀(k)) / c with k = √c."""
    k = np.sqrt(c)
    result = pf.run("reaction-diffusion", mesh="disk", refine=3, c=c, element=element)
    assert result.values["u_max"] == pytest.approx((1 - 1 / iv(0, k)) / c, rel=tolerance)
    integral = np.pi * (1 - 2 * iv(1, k) / (k * iv(0, k))) / c
    assert result.values["integral"] == pytest.approx(integral, rel=tolerance)
    assert result.passed


def test_formulas_give_a_manufactured_solution():
    source = "(2*pi^2 + 1 + 1j*x) * sin(pi*x) * sin(pi*y)"
    result = pf.run(
        "reaction-diffusion", mesh="square-4", element="P2", c="1 + 1j*x", source=source
    )
    assert result.values["h1_seminorm"] == pytest.approx(np.pi / np.sqrt(2), rel=1e-4)
    assert result.passed

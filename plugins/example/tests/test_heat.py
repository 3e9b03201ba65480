import numpy as np
import pytest
from scipy.special import j0, jn_zeros

import plugfem as pf
from plugfem_example import sdirk2


def failed(result):
    return [check.name for check in result.checks if not check.passed]


@pytest.mark.parametrize(("element", "order"), [("P1", 2), ("P2", 3), ("P3", 4)])
def test_the_error_falls_with_the_order_of_the_element(element, order):
    result = pf.run("heat", element=element, refine=4, steps=256)
    assert result.values["rate_l2"] == pytest.approx(order, abs=0.2)
    assert result.values["l2_norm"] == pytest.approx(np.exp(-0.2 * np.pi**2) / 2, rel=1e-2)
    assert len(result.checks) == 2
    assert result.passed


def test_on_a_disk_the_slowest_bessel_mode_remains():
    result = pf.run("heat", mesh="disk", refine=0, initial="1 - x^2 - y^2", end_time=0.5)
    norms, root = result.tables["decay"]["l2_norm"], jn_zeros(0, 1)[0]
    assert np.log(norms[-2] / norms[-1]) * 128 / 0.5 == pytest.approx(root**2, rel=1e-4)
    u = result.fields["u"]
    assert u([0.5, 0]) / u([0, 0]) == pytest.approx(j0(root / 2), rel=1e-4)
    assert "l2_error" not in result.values
    assert result.passed


def test_a_scheme_of_first_order_fails_the_rate(monkeypatch):
    monkeypatch.setattr(sdirk2, "GAMMA", 0.5)
    assert failed(pf.run("heat")) == ["rate of l2_error"]


def test_a_wrong_sign_fails_the_decay(monkeypatch):
    sound = pf.Diffusion
    monkeypatch.setattr(pf, "Diffusion", lambda: sound(-0.01))
    assert failed(pf.run("heat", mesh="l-shape", refine=0)) == ["growth of the norm"]


def test_too_few_steps_fail_no_check():
    assert pf.run("heat", steps=1, end_time=0.01).passed


def test_a_stepper_for_waves_is_refused():
    with pytest.raises(pf.InputError, match="FirstOrderSystem"):
        pf.run("heat", stepper="leapfrog")

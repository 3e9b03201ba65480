import pytest

import plugfem as pf
from plugfem.results.bars import with_bar


@pytest.mark.parametrize(
    ("value", "bar", "text"),
    [
        (9.48712, 0.03, "9.49 ± 0.03"),
        (9.48712, 0.0301, "9.49 ± 0.04"),
        (9.48712, 0.0123, "9.487 ± 0.013"),
        (9.48712, 0.096, "9.5 ± 0.1"),
        (-0.001, 0.3, "0.0 ± 0.3"),
        (12345.6, 270, "12300 ± 300"),
        (3, 1, "3.0 ± 1.0"),
        (2.1e11, 3e7, "2.1000e+11 ± 3e+07"),
        (1.23456e-7, 4.2e-10, "1.235e-07 ± 5e-10"),
        (0.12345678912, 2e-9, "0.123456789 ± 2e-09"),
        (1.0, 2e-15, "1 ± 2e-15"),
        (1e-17, 2e-15, "0 ± 2e-15"),
        (1.234 - 0.456j, 0.02, "(1.23-0.46j) ± 0.02"),
        ([1.234, 5.678], [0.02, None], "(1.23 ± 0.02, 5.678)"),
        ([[1.234], [5.678]], 0.2, "((1.2 ± 0.2), (5.7 ± 0.2))"),
        (1.23456789, None, "1.2345679"),
        (1.5, 0, "1.5 ± 0"),
        (None, 0.1, "–"),
        (1.7e308, 9e307, "1.7e+308 ± 9e+307"),
    ],
)
def test_a_value_shows_the_digits_that_its_bar_leaves(value, bar, text):
    assert with_bar(value, bar) == text


def test_the_report_rounds_and_the_data_keep_every_digit(tmp_path):
    result = pf.Result(
        title="Beam <1>",
        values={"tip": 9.48712, "stress": 2.5},
        tables={
            "probes": {"x": [0.5], "u": [1.23456]},
            "steps": {"tip": [7.654321], "tip_error_bar": [0.4]},
        },
        error_bars={"tip": 0.0262, "stress": None, "probes": [0.002]},
    )
    result.save(tmp_path)
    page = (tmp_path / "report.html").read_text("utf-8")
    for text in (
        "<h1>Beam &lt;1&gt;<",
        ">9.49 ± 0.03<",
        ">2.5<",
        ">no error bar<",
        ">1.235 ± 0.002<",
        ">7.7 ± 0.4<",
    ):
        assert text in page
    assert "7.654321,0.4" in (tmp_path / "steps.csv").read_text()
    assert pf.load_result(tmp_path) == result

"""What the report says. How it looks is tested in a browser."""

import html
import json
import pickle
import re
import shlex
import subprocess
import sys
from dataclasses import astuple

import pytest

import plugfem as pf
from plugfem.results.checks import over_points
from plugfem.results.report.page import report_html

ROD = """\
# u = 100 - 30 x
mesh_size = 0.25
shapes.rod = { interval = [0, 2] }
constants = { k = 2 }
equation = { diffusion = { rod = "k" } }
boundary.hot = { where = "x < 0.001", dirichlet = 100 }
boundary.xmax = { flux = -60 }
outputs.heat = { flux = "hot" }
"""


def sections(result):
    """The text of the header and of each section."""
    page = report_html(result, []).replace("<wbr>", "")
    parts = dict(re.findall(r'<section class="(\w+)">(.*?)</section>', page, re.DOTALL))
    parts["header"] = page[page.index("<header>") : page.index("</header>")]
    texts = (re.sub("<.*?>", " ", re.sub("</?span.*?>", "", part)) for part in parts.values())
    return {n: " ".join(html.unescape(t).split()) for n, t in zip(parts, texts, strict=True)}


@pytest.fixture
def rod(tmp_path):
    (tmp_path / "rod.toml").write_text(ROD)
    return tmp_path / "rod.toml"


def test_a_case_says_what_was_asked_and_nothing_that_is_unset(rod):
    result = pf.run(rod)
    text = sections(result)
    assert text["header"].startswith("rod Case file rod.toml Problem elliptic Run on 2")
    assert "−div(diffusion ∇u) = 0 " in text["asked"]
    assert "region diffusion rod k" in text["asked"]
    assert "hot where = x < 0.001 dirichlet = 100 xmax flux = -60" in text["asked"]
    for unset in "robin", "velocity", "reaction", "factor", "periodic", "all others", "None", "{":
        assert unset not in text["asked"]
    assert text["answer"].startswith("The answer heat flux through the boundary hot, positive in")
    assert " ".join(ROD.split()) in text["repeating"]
    assert pickle.loads(pickle.dumps(result)).about.case_text == ROD


def test_the_command_repeats_the_run_and_names_no_folder(cli, rod, tmp_path):
    title = "it's $HOME; --out"
    result = pf.run(rod, k="1/4", error_bars=False, title=title)
    assert tmp_path.name not in report_html(result, [])
    command = re.search("plugfem (run .*) --out results", sections(result)["repeating"])[1]
    again = json.loads(cli(*shlex.split(command), "--json").out)
    assert again["parameters"] == result.parameters
    assert (again["values"]["u_min"], again["title"]) == (pytest.approx(100 - 2 * 240), title)


def test_a_mesh_file_is_called_by_its_name_alone(tmp_path):
    u = pf.Space(pf.load_mesh("square-4")).interpolate("x")
    pf.Result(fields={"u": u}, figures={"u": lambda _: None}).save(tmp_path)
    file = tmp_path / "fields.vtu"
    result = pf.run("elliptic", mesh=file, boundary={"*": {"dirichlet": 1}}, error_bars=False)
    result.warnings.append(f"Mind {file}.")
    (tmp_path / "result.json").write_text(result.to_json())
    for each in result, pf.load_result(tmp_path):
        assert tmp_path.name not in report_html(each, [])
        assert "mesh fields.vtu" in sections(each)["asked"]
        assert "dirichlet = 1" in sections(each)["asked"]
    assert "pf.run('elliptic', mesh='fields.vtu', boundary=" in sections(result)["repeating"]


def test_a_model_without_words_of_its_own_shows_its_weak_form():
    model = pf.Model("k*dot(grad(u), grad(v)) - v", dirichlet={"*": 3}, k=lambda x: 1 + x[0])
    text = sections(model.solve("square-4", error_bars=False))
    assert "k*dot(grad(u), grad(v)) - v" in text["asked"]
    assert "k a Python function" in text["asked"]
    assert "the whole boundary dirichlet = 3" in text["asked"]
    assert "No error bars were computed" in text["evidence"]


def test_a_warning_stands_beside_the_value_that_it_names():
    warnings = ["No error bar for b, a_max: it grows.", "Take a finer mesh."]
    result = pf.Result(values={"a": 1, "b": 2, "a_max": 3}, warnings=warnings)
    assert sections(result)["answer"] == (
        f"The answer a 1 b 2 Warning. {warnings[0]} a_max 3 see the warning at b "
        f"Warning. {warnings[1]}"
    )


@pytest.mark.parametrize(
    ("check", "sentence"),
    [
        (pf.Check.close("c", 101, 100, relative=0.05), "defect is 0.01, and 0.05 is allowed"),
        (pf.Check.close("c", [3, 4], [0, 0], absolute=1, scale=50), "is 0.1, and 0.02 is allowed"),
        (pf.Check.close("c", 1 + 1j, 1, relative=2e-3), "failed c. The relative defect is 1,"),
        (pf.Check.close("c", 3e-17, 1e-17, absolute=1e-9), "The defect is 2e-17, and 1e-09"),
        (pf.Check.close("c", None, 1, absolute=1), "failed c. There is no value"),
        (
            pf.Check.between("c", 2.0, 1, meaning="Why."),
            "at least 1. That is 2 times the limit. Why.",
        ),
        (pf.Check.between("c", 1.9, 1, 2), "It keeps the limit with a relative margin of 0.05."),
        (pf.Check.between("c", 1.5, 2, 3), "and at most 3. The relative defect is 0.25: it misses"),
        (pf.Check.between("c", -1, 0), "failed c. Found: -1. Expected: at least 0."),
        (pf.Check.between("c", 1, high=2, scale=50), "defect is 0.02, and 0.04 is allowed"),
        (pf.Check("c", "blue", "a colour", True), "Found: blue. Expected: a colour."),
    ],
)
def test_a_check_is_a_sentence_also_after_loading(check, sentence, tmp_path):
    (tmp_path / "result.json").write_text(pf.Result(checks=[check]).to_json())
    assert sentence in sections(pf.load_result(tmp_path))["evidence"]
    assert pf.Check(*astuple(check)) == check


def test_a_run_on_one_mesh_shows_the_solves_behind_its_bars(rod):
    # -2 u'' = 6 with u(0) = u(2) = 0: the integral is 2, and the trapezoidal rule lacks h²/2.
    fixed = {"dirichlet": 0}
    result = pf.run(
        rod,
        equation={"diffusion": 2, "source": 6},
        boundary={"xmin": fixed, "xmax": fixed},
        outputs={"solve": {"integral": "u"}},
    )
    assert result.values["solve"] == pytest.approx(2 - 0.25**2 / 2)
    text = sections(result)["evidence"]
    assert "unknowns degree output solve reported 9 1 1.97 ± 0.05 " in text
    assert " 1 17 2 2.000 2 25 3 2.000 " in text


def test_a_raised_element_has_the_name_that_a_case_file_gives_it(rod):
    assert "with the element P3." in sections(pf.run(rod, element=pf.Lagrange(3)))["evidence"]


def test_probes_lead_the_answer_if_there_are_no_outputs(rod):
    rod.write_text(ROD.replace('outputs.heat = { flux = "hot" }', "probes = [[1]]"))
    assert sections(pf.run(rod))["answer"].startswith("The answer Probes probe x u 1 1 70")


def test_a_key_of_an_exercise_gets_its_words():
    text = sections(pf.Result(values={"energy_drift": 1, "own_key": 2}))["answer"]
    assert text == "The answer energy_drift energy drift 1 own_key 2"


def test_a_sweep_tells_of_its_worst_point():
    checks = over_points(pf.Check.close("c", v, 100, relative=0.02) for v in (101, 104, 100))
    text = sections(pf.Result(checks=checks))["evidence"]
    assert "It holds at 2 of 3 points. The greatest relative defect is 0.04." in text


def test_a_sweep_of_a_case_has_its_geometry_and_leads_with_the_outputs(rod, tmp_path):
    for reused in 0, 2:
        result = pf.sweep(rod, {"k": "3:4:2"}, out=tmp_path / "out")
        assert result.values["reused"] == reused
    page = (tmp_path / "out/report.html").read_text("utf-8")
    assert "Regions and boundaries by name, at k = 3" in page
    assert "−div(diffusion ∇u) = 0" in page
    found = sections(result)
    assert "Varied k 2 values from 3 to 4" in found["asked"]
    assert "Constants" not in found["asked"]  # the case file's k = 2 is not used
    assert re.match(r"The answer At each point k heat 3 60\S* ± \S+ 4 60", found["answer"])


def test_the_heading_of_a_sweep_counts_its_failed_points(rod):
    with pytest.warns(pf.PlugfemWarning, match="the run failed"):
        result = pf.sweep(rod, {"element": "P1,P0.5"})
    assert "1 of 2 points failed" in sections(result)["header"]


def test_values_state_their_time_also_without_bars(rod):
    result = pf.run(rod, time={"end": 2, "steps": 2}, error_bars=False)
    assert "Values are those at t = 2." in sections(result)["answer"]


def test_a_first_mesh_that_meets_the_tolerance_needs_no_table(rod):
    text = sections(pf.run(rod, tolerance=1e-3))["evidence"]
    assert "the first mesh is also the last" in text
    assert "Each step" not in text


def test_the_energy_check_says_that_its_sides_are_not_the_energy(rod):
    text = sections(pf.run(rod))["evidence"]
    assert re.search(r"Energy equals work. The relative defect is .* not the solution's", text)


def test_a_run_that_saves_nothing_loads_no_code_for_reports(rod):
    code = (
        "import sys, plugfem.cli; plugfem.run(sys.argv[1], error_bars=False); print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", code, rod])
    assert b"plugfem.cases.describing" in loaded
    assert not re.search(rb"results\.(report|pictures)|matplotlib", loaded)

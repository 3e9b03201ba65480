import errno
import os
import sys
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

import plugfem as pf
from plugfem.problems.problem import Job
from plugfem.sweeping.figure import sweep_figure
from plugfem.sweeping.table import sweep_table

QUICK = {"mesh": "square-4", "refine": 2}


def test_a_grid_is_in_order_and_matches_single_runs(cli, tmp_path):
    words = ["--vary", "c=0:10:3", "--vary", "element=P1,P2", "--mesh", "square-4", "--refine", 2]
    table = cli("sweep", "reaction-diffusion", *words, "--json", "--out", "o").json["tables"][
        "sweep"
    ]
    assert table["c"] == [0, 0, 5, 5, 10, 10]
    assert table["element"] == ["P1", "P2"] * 3
    assert (
        table["integral"][3]
        == pf.run("reaction-diffusion", c=5, element="P2", **QUICK).values["integral"]
    )
    assert {"sweep.csv", "sweep.png", "report.html"} <= set(os.listdir(tmp_path / "o"))


@pytest.mark.usefixtures("no_figures")
def test_after_an_interruption_only_what_is_missing_is_computed(case, tmp_path, monkeypatch):
    runs, run = [], Job.run

    def counted(job):
        runs.append(job.given["c"])
        if len(runs) == 3:
            raise KeyboardInterrupt
        return run(job)

    monkeypatch.setattr(Job, "run", counted)
    with pytest.raises(KeyboardInterrupt):
        pf.sweep(case, {"c": [1, 2, 3, 4]}, out=tmp_path / "o")
    resumed = pf.sweep(case, {"c": [1, 2, 3, 4]}, out=tmp_path / "o")
    assert runs == [1, 2, 3, 3, 4]
    assert resumed.tables == pf.sweep(case, {"c": [1, 2, 3, 4]}).tables
    assert pf.load_result(tmp_path / "o").tables == resumed.tables


@pytest.mark.usefixtures("no_figures")
def test_other_options_a_changed_mesh_and_damaged_files_are_never_reused(case, tmp_path):
    def reused(**options):
        return pf.sweep(case, {"c": [1]}, out=tmp_path / "o", **options).values["reused"]

    assert [reused(), reused(), reused(source=2)] == [0, 1, 0]
    for file in (tmp_path / "o/points").iterdir():
        file.write_text("{")
    assert reused() == 0
    (tmp_path / "plate.mesh").write_text(
        (tmp_path / "plate.mesh").read_text().replace("3 0 0 0 3", "3 0 0 0 2")
    )
    assert reused() == 0


def test_a_failing_point_is_recorded_and_the_others_go_on(cli):
    outcome = cli(
        "sweep", "reaction-diffusion", "--vary", "c=1,log(x - 9),2", "--refine", 0, "--json"
    )
    table = outcome.json["tables"]["sweep"]
    assert outcome.status == 1
    assert [value is None for value in table["integral"]] == [False, True, False]
    assert "not finite" in table["failure"][1]


@pytest.mark.parametrize(
    ("vary", "cause"),
    [
        ("omega=1,2", "omega"),
        ("c", "OPTION=VALUES"),
        ("c=1,,2", "list"),
        ("c=1:2:0", "count"),
        ("refine=-1,-2", "at least 0"),
    ],
)
def test_bad_input(cli, vary, cause):
    outcome = cli("sweep", "reaction-diffusion", "--vary", vary)
    assert outcome.status == 2
    assert cause in outcome.err


@pytest.fixture
def no_figures(monkeypatch):
    monkeypatch.setattr("plugfem.results.saving.pictures_in", lambda result: {})


def test_a_point_that_exits_stops_no_other(toy):
    with pytest.warns(pf.PlugfemWarning, match=r"n = -1 the run failed.*sys.exit\(3\)"):
        assert pf.sweep("toy", {"n": [2, -1, 3]}).tables["sweep"]["y"] == [4, None, 9]


@pytest.mark.usefixtures("no_figures")
def test_no_point_is_reused_after_a_change_to_a_module_that_the_plugin_imports(toy, tmp_path):
    def swept():
        sys.modules.pop("toy_law", None)
        result = pf.sweep("toy", {"n": [2]}, out=tmp_path / "o")
        return result.values["reused"], result.tables["sweep"]["y"]

    assert [swept(), swept()] == [(0, [4]), (1, [4])]
    (tmp_path / "toy_law.py").write_text("def law(n):\n    return 10 * n\n")
    with pytest.warns(pf.PlugfemWarning, match="toy_law.py has changed.*Restart"):
        assert swept() == (0, [20])
    os.utime(tmp_path / "toy_law.py", (0, 0))  # as a later process sees it
    assert [swept(), swept()] == [(0, [20]), (1, [20])]


@pytest.mark.usefixtures("no_figures")
def test_the_state_of_an_object_among_the_options_is_part_of_the_key(case, tmp_path):
    def reused(k):
        source = pf.Formula("k", {"k": k})
        return pf.sweep(case, {"c": [1]}, source=source, out=tmp_path / "o").values["reused"]

    assert [reused(1), reused(2), reused(1)] == [0, 0, 1]


def test_a_full_disk_costs_no_point(toy, tmp_path, monkeypatch):
    def fill(job, run=Job.run):
        monkeypatch.setattr(Path, "write_text", full)
        return run(job)

    def full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Job, "run", fill)
    with pytest.warns(pf.PlugfemWarning, match="not saved.*No space left"):
        assert pf.sweep("toy", {"n": [2, 3]}, out=tmp_path / "o").tables["sweep"]["y"] == [4, 9]


def test_vectors_probes_and_error_bars_reach_the_table_and_the_figure(toy):
    result = pf.sweep("toy", {"n": [2, 3]})
    assert result.tables["sweep"] == {
        "n": [2, 3],
        "y": [4, 9],
        "pair": [[2, -2], [3, -3]],
        "probe_1_u": [2, 3],
        "probe_2_u": [4, 6],
        "y_error_bar": [0.5, 0.75],
        "probe_2_u_error_bar": [0.25, 0.25],
    }
    panels = result.figure("sweep").axes
    assert [axes.get_title() for axes in panels][:3] == ["y", "pair[0]", "pair[1]"]
    ends = np.array(panels[0].collections[0].get_segments())[:, :, 1]
    assert ends.tolist() == [[3.5, 4.5], [8.25, 9.75]]


@pytest.mark.usefixtures("no_figures")
def test_a_cad_file_travels_as_it_is_and_its_content_is_part_of_the_key(toy, tmp_path):
    def swept(text):
        (tmp_path / "part.step").write_text(text)
        result = pf.sweep("toy", {"n": [1]}, mesh=tmp_path / "part.step", out=tmp_path / "o")
        return result.values["reused"], result.tables["sweep"]["y"]

    assert [swept("5"), swept("5"), swept("6")] == [(0, [5]), (1, [5]), (0, [6])]


def test_tensors_reach_the_table_and_round_off_gets_no_panel():
    def point(a):
        values = {"s": [[a, 1e-17 * a], [2 + 1e-15 * a, 3]], "long": [[a] * 30] * 2}
        return {"a": a}, pf.Result(values=values, error_bars={"s": 1e-9})

    table, figure = sweep_table([point(1), point(2), ({"a": 3}, "it failed")]), Figure()
    assert list(table) == ["a", "s", "s_error_bar", "failure"]
    sweep_figure(table, ["a"])(figure)
    assert [axes.get_title() for axes in figure.axes] == ["s[0][0]"]

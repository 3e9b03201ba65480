import pytest

import plugfem as pf

QUICK = ("run", "reaction-diffusion", "--refine", "1")


def test_json_is_all_of_standard_output_and_nothing_is_written(cli, tmp_path):
    result = cli(*QUICK, "--json").json
    assert list(result) == [
        "format",
        "problem",
        "version",
        "parameters",
        "values",
        "tables",
        "checks",
        "warnings",
        "title",
        "error_bars",
        "check_details",
    ]
    assert list(tmp_path.iterdir()) == []
    assert cli("run", "--json", *QUICK[1:]).json == result


def test_out_holds_the_whole_result(cli, tmp_path):
    outcome = cli(*QUICK, "--c", "-1", "--out", "a/b")
    assert "h1_seminorm" in outcome.out
    assert {path.name for path in (tmp_path / "a/b").iterdir()} == {
        "result.json",
        "report.html",
        "fields.vtu",
        "u.png",
        ".plugfem-files.json",
    }
    assert "data:image/png;base64" in (tmp_path / "a/b/report.html").read_text("utf-8")


def test_help_shows_the_equation_and_every_option(cli):
    text = cli("run", "reaction-diffusion", "--help").out
    for word in (
        "−Δu + c u = f",
        "--mesh",
        "--refine",
        "--solver",
        "--element",
        "--c",
        "--source",
        "pentagon",
    ):
        assert word in text


def test_list_shows_sheets_and_providers(cli):
    entry = {each["name"]: each for each in cli("list", "--json").json["problems"]}[
        "reaction-diffusion"
    ]
    assert (entry["sheet"], entry["provider"]) == ("8.1", "plugfem")
    assert "Crouzeix-Raviart" in cli("list").out


def test_mesh(cli, tmp_path):
    assert cli("mesh", "l-shape", "--refine", 1, "--json", "--out", "o").json == {
        "dimension": 2,
        "vertices": 21,
        "cells": 24,
        "measure": 3,
        "boundary_facets": 16,
        "regions": {"domain": 24},
        "boundaries": {"wall": 16},
        "warnings": [],
    }
    assert {"mesh.vtu", "mesh.png", "report.html"} <= {
        path.name for path in (tmp_path / "o").iterdir()
    }


def test_names_are_no_markup_in_the_terminal(cli, tmp_path):
    (tmp_path / "m.inp").write_text(
        "*NODE\n1,0,0\n2,1,0\n3,0,1\n*ELEMENT,TYPE=CPS3,ELSET=[red]\x1b[2J\n1,1,2,3"
    )
    assert "[red]\\x1b[2J" in cli("mesh", "m.inp").out


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (("run", "reaction-difusion"), "Did you mean 'reaction-diffusion'"),
        ((*QUICK, "--element", "P7"), "P2"),
        ((*QUICK, "--element", "P0"), "cannot use the element 'P0'"),
        ((*QUICK, "--solver", "magic"), "multigrid"),
        ((*QUICK, "--mesh", "pentagram"), "Did you mean 'pentagon'"),
        ((*QUICK, "--mesh", "missing.msh"), "'missing.msh' does not exist"),
        ((*QUICK, "--refine", "-1"), "at least 0"),
        ((*QUICK, "--refine", "30"), "GB of memory"),
        ((*QUICK, "--refine", "1e9"), "GB of memory"),
        ((*QUICK, "--c", "1/(x - x)"), "not finite"),
        ((*QUICK, "--sourc", "1"), "--source"),
        (("run", "missing.toml"), "does not exist"),
        (("mesh", "disk", "--refine", "40"), "memory"),
        (("verify", "P7"), "Unknown name 'P7'"),
        (("list", "--plugin", "missing.py"), "does not exist"),
    ],
)
def test_bad_input_gets_status_2_and_its_cause(cli, tmp_path, words, cause):
    outcome = cli(*words, *(("--out", "new/folder") if words[0] == "run" else ()))
    assert (outcome.status, outcome.out) == (2, "")
    assert cause in outcome.err
    assert list(tmp_path.iterdir()) == []


def test_a_useless_folder_is_found_before_the_solve(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(pf, "solve", lambda *_, **__: pytest.fail("solved first"))
    (tmp_path / "file").write_text("kept")
    for folder in ("file", "file/below"):
        outcome = cli(*QUICK, "--out", folder)
        assert outcome.status == 2
        assert "Cannot write" in outcome.err
    assert (tmp_path / "file").read_text() == "kept"


def test_a_planted_fault_turns_verify_red(cli, monkeypatch):
    assert cli("verify", "reaction-diffusion").status == 0
    mass = pf.Mass
    monkeypatch.setattr(pf, "Mass", lambda c: -mass(c))
    outcome = cli("verify", "reaction-diffusion", "--json")
    assert outcome.status == 1
    assert "energy equals work" in outcome.json["failures"][0]
    assert cli(*QUICK).status == 0


def test_verify_without_hypothesis_says_what_it_left_out(cli, monkeypatch):
    monkeypatch.setattr("plugfem.conformance.base.has_hypothesis", lambda: False)
    outcome = cli("verify", "P2")
    assert outcome.status == 0
    assert "patch-test" in outcome.out
    assert "extra 'testing'" in outcome.err


@pytest.mark.parametrize("name", ["taken", "../up", "P1", "1st", 'a"b'])
def test_new_overwrites_nothing_and_refuses_bad_names(cli, tmp_path, name):
    (tmp_path / "taken").mkdir()
    assert cli("new", "element", name).status == 2
    assert [path.name for path in tmp_path.rglob("*")] == ["taken"]


def test_a_result_that_cannot_be_saved_is_still_printed(cli, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("plugfem.results.saving.write_fields", full)
    outcome = cli(*QUICK, "--json", "--out", "o")
    assert (outcome.status, outcome.json["values"]["dofs"]) == (2, 577)
    assert "No space left" in outcome.err


@pytest.mark.parametrize(("name", "status"), [("tolerance reached", 1), ("another", 0)])
def test_only_a_missed_tolerance_fails_a_run(cli, monkeypatch, name, status):
    result = pf.Result(checks=[pf.Check.between(name, 2, high=1)])
    monkeypatch.setattr("plugfem.problems.problem.Job.run", lambda job: result)
    assert cli(*QUICK).status == status


def test_mesh_takes_the_flags_of_a_case(cli, tmp_path):
    (tmp_path / "rod.toml").write_text(
        '[constants]\nL = 1\n[shapes]\nrod = { interval = [-1, "L"] }'
    )
    found = cli("mesh", "rod.toml", "--L", "-1/2", "--json", "--mesh_size=0.25").json
    assert (found["measure"], found["cells"]) == (0.5, 2)
    for words in (("rod.toml", "--M", 2), ("disk", "--L", 2), ("--L", 2, "rod.toml")):
        refusal = cli("mesh", *words)
        assert (refusal.status, refusal.out) == (2, "")


def test_new_model(cli, tmp_path):
    assert cli("new", "model", "my-law").status == 0
    assert 'problem = "my-law"' in (tmp_path / "my-law" / "case.toml").read_text()

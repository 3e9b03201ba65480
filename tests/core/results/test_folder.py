import base64
from pathlib import Path

import pytest

import plugfem as pf

MANIFEST = ".plugfem-files.json"
U = pf.Space(pf.interval_mesh([0, 1, 2])).interpolate("x")


@pytest.fixture(autouse=True)
def quick_images(monkeypatch):
    monkeypatch.setattr("plugfem.results.pictures.function_figure", lambda *_: lambda figure: None)
    monkeypatch.setattr(
        "matplotlib.figure.Figure.savefig", lambda _, file, **__: file.write(b"png")
    )
    monkeypatch.setattr(
        "plugfem.drawing.animation.write_animation", lambda path, *_: path.write_text("gif")
    )


def rich_result(**more):
    frames = pf.Frames(1)
    for step in 0, 1:
        frames.record(step, step, U)
    return pf.Result(tables={"probes": {"u": [1.5]}}, fields={"u": U}, series={"u": frames}, **more)


def content(folder):
    files = (file for file in folder.rglob("*") if file.is_file() and file.name != MANIFEST)
    return {file.relative_to(folder).as_posix(): file.read_bytes() for file in files}


def test_a_new_result_replaces_all_of_the_old_one(tmp_path):
    rich_result().save(tmp_path)
    (tmp_path / ".plugfem-partial-of-a-killed-run").mkdir()
    pf.Result(values={"a": 1}).save(tmp_path)
    assert {path.name for path in tmp_path.iterdir()} == {MANIFEST, "result.json", "report.html"}


def test_files_of_the_user_are_never_touched(tmp_path):
    (tmp_path / "u").mkdir()
    for name in "probes.csv", "report.html", "u/0000.vtu", "linked":
        (tmp_path / name).write_text("mine")
    (tmp_path / "u.png").symlink_to("linked")
    mine = content(tmp_path)
    rich_result().save(tmp_path)
    assert {"probes_.csv", "report_.html", "u_/0000.vtu", "u_.png"} < content(tmp_path).keys()
    (tmp_path / "fields.vtu").write_text("edited")
    pf.Result().save(tmp_path)
    after = content(tmp_path)
    del after["result.json"], after["report_.html"]
    assert after == mine | {"fields.vtu": b"edited"}


def test_a_result_json_of_the_user_is_refused_before_the_solve(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(pf, "solve", lambda *_, **__: pytest.fail("solved first"))
    (tmp_path / "result.json").write_text('{"mine": 1}')
    outcome = cli("run", "reaction-diffusion", "--out", ".")
    assert (outcome.status, content(tmp_path)) == (2, {"result.json": b'{"mine": 1}'})
    assert "result.json" in outcome.err


def test_an_earlier_output_that_is_now_the_input_stays(tmp_path):
    rich_result().save(tmp_path)
    before = (tmp_path / "fields.vtu").stat().st_ino
    rich_result(parameters={"mesh": str(tmp_path / "u/../fields.vtu")}).save(tmp_path)
    pf.Result().save(tmp_path)
    assert (tmp_path / "fields.vtu").stat().st_ino == before


def test_a_result_that_is_loaded_and_saved_again_keeps_its_fields(tmp_path):
    rich_result(problem="demo").save(tmp_path)
    before = content(tmp_path)
    pf.load_result(tmp_path).save(tmp_path)
    assert content(tmp_path) == before


def test_the_points_of_a_sweep_go_only_when_a_single_run_takes_its_place(tmp_path):
    sweep = pf.Result(tables={"sweep": {"c": [1]}}, parameters={"vary": {"c": [1]}})
    sweep.save(tmp_path)
    (tmp_path / "points").mkdir()
    for name in "0" * 24, "mine":
        (tmp_path / f"points/{name}.json").write_text("{}")
    sweep.save(tmp_path)
    assert len(list(tmp_path.glob("points/*"))) == 2
    pf.Result().save(tmp_path)
    assert content(tmp_path).keys() == {"result.json", "report.html", "points/mine.json"}


def test_a_manifest_reaches_nothing_outside_its_folder(tmp_path):
    rich_result().save(tmp_path / "out")
    (tmp_path / "out/probes.csv").rename(tmp_path / "probes.csv")
    manifest = tmp_path / "out" / MANIFEST
    manifest.write_text(manifest.read_text().replace("probes.csv", "../probes.csv"))
    pf.Result().save(tmp_path / "out")
    assert (tmp_path / "probes.csv").exists()


def test_a_folder_of_the_first_release_is_known_by_its_content(tmp_path):
    image = f'<img alt="u" src="data:image/png;base64,{base64.b64encode(b"png").decode()}">'
    theirs = {
        "result.json": pf.Result(tables={"a": {"x": [1]}, "b": {"x": [2]}}).to_json(),
        "report.html": f"{image}<footer>plugfem 0.1.0</footer></body></html>\n",
        "a.csv": "x\r\n1\r\n",
        "u.png": "png",
        "fields.vtu": '<DataArray type="Float64" Name="u_re"/><DataArray Name="region air"/>',
    }
    mine = {
        "b.csv": "x\r\n2.5\r\n",
        "copy.png": "png",
        "fields_.vtu": '<DataArray Name="measured"/>',
    }
    for name, text in (theirs | mine).items():
        (tmp_path / name).write_bytes(text.encode())
    pf.Result().save(tmp_path)
    assert content(tmp_path).keys() == {"result.json", "report.html", *mine}


def test_at_no_moment_are_two_runs_mixed_and_a_fault_restores_the_old_one(tmp_path, monkeypatch):
    def tables(k):
        return pf.Result(tables={"a": {"x": [k]}, f"only{k}": {"x": [k]}})

    def move(source, destination, replace=Path.replace):
        now = {file.read_text()[-2] for file in tmp_path.glob("*.csv")}
        assert len(now) <= 1
        assert not (tmp_path / "result.json").exists() or len(list(tmp_path.glob("*.csv"))) == 2
        if source.parts[-2:] == ("new", "result.json"):
            raise KeyboardInterrupt
        return replace(source, destination)

    tables(1).save(tmp_path)
    before = content(tmp_path)
    monkeypatch.setattr(Path, "replace", move)
    with pytest.raises(KeyboardInterrupt):
        tables(2).save(tmp_path)
    assert content(tmp_path) == before


def test_a_new_run_without_fields_keeps_nothing_of_an_earlier_one(tmp_path):
    """So it is after a run that MPI ranks share, whose mesh file may have changed meanwhile."""
    result = pf.run("elliptic", mesh="square-4", equation={"reaction": 1}, error_bars=False)
    result.save(tmp_path)
    result.fields, result.title = {}, "The second run"
    result.save(tmp_path)
    assert not (tmp_path / "fields.vtu").exists()
    assert "The second run" in (tmp_path / "report.html").read_text(encoding="utf-8")

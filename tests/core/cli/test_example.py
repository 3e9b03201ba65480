import errno
import io
import tomllib
from pathlib import Path

import pytest


def test_the_list_has_a_summary_for_each_name_and_writes_nothing(cli, tmp_path):
    summaries = cli("example", "--json").json
    assert len(summaries) >= 12
    assert summaries["tuning-fork"].startswith("The natural frequencies of a steel tuning fork")
    text = cli("example").out
    assert all(name in text and summary in text for name, summary in summaries.items())
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("name", ["bracket", "bracket.toml"])
def test_an_example_is_written_into_the_current_folder(cli, tmp_path, name):
    outcome = cli("example", name, "--json")
    assert (outcome.status, list(outcome.json)) == (0, ["bracket"])
    assert "plugfem run bracket.toml" in outcome.err
    assert tomllib.loads((tmp_path / "bracket.toml").read_text("utf-8"))["problem"] == "elasticity"


@pytest.mark.parametrize(
    "make",
    [lambda path: path.write_text("mine"), Path.mkdir, lambda path: path.symlink_to("nowhere")],
    ids=["file", "folder", "dangling link"],
)
def test_nothing_is_written_over_or_through(cli, tmp_path, make):
    path = tmp_path / "bracket.toml"
    make(path)
    before = path.lstat()
    outcome = cli("example", "bracket")
    assert outcome.status == 2
    assert "./bracket.toml already exists" in outcome.err
    assert list(tmp_path.iterdir()) == [path]
    assert (path.lstat().st_ino, path.lstat().st_size) == (before.st_ino, before.st_size)


@pytest.mark.parametrize("name", ["braket", "../examples/bracket", "__init__.py", ""])
def test_an_unknown_name_is_refused_with_the_known_ones(cli, tmp_path, name):
    outcome = cli("example", name)
    assert outcome.status == 2
    assert f"Unknown example '{name}'" in outcome.err
    assert "bracket, capacitor" in outcome.err
    assert list(tmp_path.iterdir()) == []


def test_a_full_disk_leaves_no_half_file(cli, tmp_path, monkeypatch):
    class Full(io.FileIO):
        def write(self, data):
            super().write(data[:10])
            raise OSError(errno.ENOSPC, "No space left on device")

    usual = Path.open
    monkeypatch.setattr(
        Path,
        "open",
        lambda path, mode="r", *rest, **more: (
            Full(path, "x") if mode == "xb" else usual(path, mode, *rest, **more)
        ),
    )
    outcome = cli("example", "bracket")
    assert outcome.status == 2
    assert "Cannot write ./bracket.toml: No space left on device" in outcome.err
    assert list(tmp_path.iterdir()) == []

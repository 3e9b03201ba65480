from pathlib import Path

import numpy as np
import pytest

import plugfem as pf

# Two intervals, (0, 1) and (1, 3), of which the second has a number and no name.
ROD = """$MeshFormat
2.2 0 8
$EndMeshFormat
$PhysicalNames
3
0 1 "kühl"
0 2 "hot end"
1 3 "steel"
$EndPhysicalNames
$Nodes
3
1 0 0 0
2 1 0 0
3 3 0 0
$EndNodes
$Elements
4
1 15 2 1 1 1
2 15 2 2 2 3
3 1 2 3 1 1 2
4 1 2 7 2 2 3
$EndElements
"""

CASE = """mesh = "rod.msh"
[constants]
k = 2
[equation]
diffusion = { steel = "k", 7 = 4 }
[boundary."kühl"]
dirichlet = 0
[boundary."hot end"]
dirichlet = 1
"""


def write(text, encoding="utf-8"):
    Path("cases").mkdir()
    Path("cases/rod.msh").write_text(ROD, encoding="utf-8")
    Path("cases/rod.toml").write_bytes(text.encode(encoding))
    return "cases/rod.toml"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_case_finds_its_mesh_beside_it(cli, encoding):
    values = cli("run", write(CASE.replace("\n", "\r\n"), encoding), "--json").json["values"]
    assert values["flux_kühl"] == pytest.approx(-1 / (1 / 2 + 2 / 4))


def test_the_command_line_overrides_keys_and_constants(cli):
    outcome = cli("run", write(CASE), "--k", 1, "--refine", 2, "--json", "--out", "out")
    assert outcome.json["values"]["dofs"] == 9
    assert outcome.json["values"]["flux_hot end"] == pytest.approx(1 / (1 + 2 / 4))
    assert {"fields.vtu", "u.png", "report.html"} <= {path.name for path in Path("out").iterdir()}


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('mesh = "rod.msh"', "", ["'mesh' is required"]),
        ("diffusion", "difusion", ["difusion", "Did you mean 'diffusion'"]),
        ('"k"', '"9**9**9"', ["equation.diffusion.steel", "too large"]),
        ('"k"', '"1 + y"', ["in 1D there is only x"]),
        ("[constants]", "adapt = { fraction = 0.5 }\n[constants]", ["adapt.max_dofs"]),
        ("[constants]", "curves.a = { centre = [0, 0], radius = 1 }\n[constants]", ["triangle"]),
    ],
)
def test_a_bad_file_gets_a_message(cli, old, new, words):
    outcome = cli("run", write(CASE.replace(old, new)), "--json")
    assert (outcome.status, outcome.out) == (2, "")
    for word in words:
        assert word in " ".join(outcome.err.split())


def test_the_heated_core_meets_its_closed_form():
    result = pf.run(
        "elliptic",
        mesh="scatterer",
        element="P2",
        refine=1,
        probes=[[0, 0], [3, 0]],
        equation={
            "diffusion": {"scatterer": 400, "air": 0.025},
            "source": {"scatterer": 1, "air": 0},
        },
        boundary={"outer": {"robin": 0.5, "flux": "0.5 * 20"}},
    )
    centre = 20.12 + 7.2 * np.log(5) + 0.36 / 1600
    assert result.tables["probes"]["u"] == pytest.approx([centre, 20.12], rel=1e-5)
    assert result.values["flux_outer"] == pytest.approx(-0.36 * np.pi, rel=1e-5)

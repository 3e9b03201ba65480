"""Run each job for plugfem and its peers in turn, and print a table: `tox -e bench [-- NAME...]`.

A NAME is a job, or one of the sections `commands`, `growth` and `start-up`.
"""

import compileall
import json
import os
import subprocess
import sys
import tempfile
import time
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from statistics import median

import plugfem as pf
from plugfem.solving.size import solve_memory

HERE = Path(__file__).parent
PEERS = {"scikit-fem": "skfem", "NGSolve": "ngsolve", "DOLFINx": "dolfinx", "SciPy": "scipy"}
# The files FAMILY_LIBRARY.py hold the job. Then its size, and how closely the answers must agree:
# NGSolve's fastest refinement bisects, so its answers differ by the discretisation error.
JOBS = {
    "p1-matrix": ("with", 9, 1e-5),
    "p1-form": ("with", 9, 1e-5),
    "again": ("with", 9, 1e-5),
    "p2-matrix": ("with", 8, 1e-8),
    "elastic-form": ("with", 4, 1e-8),
    "poisson": ("with", 9, 1e-5),
    "poisson-p2": ("with", 8, 1e-8),
    "poisson-cr": ("with", 8, 1e-4),
    "no-hierarchy": ("with", 9, 1e-8),
    "helmholtz": ("with", 9, 1e-4),
    "adaptive": ("with", 200_000, 0.1),
    "leapfrog": ("with", 9, 1e-4),
    "heat": ("analyses", 8, 1e-5),
    "eigenvalues": ("analyses", 7, 1e-7),
    "cylinder": ("analyses", 100_000, 5e-3),
    "tolerance": ("analyses", 8, 1e-8),
}
# Whole processes: our arguments, then NGSolve's family, job and size, and for a case file the value
# that must agree, and how closely.
COMMANDS = [
    ("poisson-3d.toml", "solids", "poisson-3d", 6, ("integral", 1e-3)),
    ("elasticity-3d.toml", "solids", "elasticity-3d", 4, ("answer", 1e-3)),
    ("nonlinear.toml", "analyses", "nonlinear", 9, ("integral", 1e-5)),
    ("reaction-diffusion --mesh square-4 --refine 10 --c 0", "with", "poisson", 10, None),
    ("helmholtz --mesh square-4 --refine 9", "with", "helmholtz", 9, None),
    ("adaptive-poisson --max-dofs 200000 --no-uniform", "with", "adaptive", 200_000, None),
]
# Our arguments, the refinements, the coarse cells, the dimension, and each component's element.
GROWTH = [
    ("poisson-3d.toml", (6, 7), 6, 3, ["P1"]),
    ("poisson-3d.toml --element P2", (5,), 6, 3, ["P2"]),
    ("elasticity-3d.toml", (4, 5), 24, 3, ["P2"] * 3),
    ("nonlinear.toml", (9, 11), 4, 2, ["P1"]),
    ("cavity.toml", (7,), 4, 2, ["P2", "P2", "P1"]),
    ("reaction-diffusion --mesh square-4", (9, 11), 4, 2, ["P1"]),
    ("helmholtz --mesh square-4", (9, 10), 4, 2, ["P1"]),
]
PLUGFEM = [sys.executable, "-m", "plugfem"]
ONE_BLAS_THREAD = {"OPENBLAS_NUM_THREADS": "1"}  # two ranks or two threads already fill both cores


def process(command, **environment):
    """The seconds, the peak bytes and the output of a whole process."""
    start = time.perf_counter()
    child = subprocess.Popen(
        [*map(str, command)],
        stdout=subprocess.PIPE,
        env=os.environ | environment,
        cwd=HERE / "cases",
    )
    with child.stdout:
        output = child.stdout.read()
    _, status, usage = os.wait4(child.pid, 0)
    child.returncode = os.waitstatus_to_exitcode(status)
    assert child.returncode == 0, command
    return time.perf_counter() - start, usage.ru_maxrss * 1024, output


def run(words, *more):
    seconds, peak, output = process([*PLUGFEM, "run", *words.split(), *more, "--json"])
    return seconds, peak, json.loads(output)["values"]


def script(family, module, *words):
    ranks = [Path(sys.executable).with_name("mpiexec"), "-n", 2] if module == "dolfinx" else []
    seconds, peak, output = process(
        [*ranks, sys.executable, HERE / f"{family}_{module}.py", *words],
        **(ONE_BLAS_THREAD if module in ("dolfinx", "ngsolve") else {}),
    )
    return seconds, peak, json.loads(output.splitlines()[-1])


@cache
def of_peer(family, module, job, size):
    is_there = find_spec(module) and (HERE / f"{family}_{module}.py").exists()
    found = script(family, module, job, size)[2] if is_there else None
    if found:
        print(f"    {module}: {found['tried']}", file=sys.stderr)
    return found


def row(*cells):
    print("| " + " | ".join(cells) + " |", flush=True)


def cost(seconds, peak):
    return f"{seconds:.3g} s, {peak / 1e9:.2f} GB"


def compare(job, family, size, tolerance):
    ours = script(family, "plugfem", job, size)[2]
    peers = {name: of_peer(family, module, job, size) for name, module in PEERS.items()}
    peers = {name: found for name, found in peers.items() if found}
    ours["times"] += script(family, "plugfem", job, size)[2]["times"]  # the machine's speed drifts
    for name, found in peers.items():
        assert abs(found["answer"] / ours["answer"] - 1) < tolerance, (name, found, ours)

    def cell(found):
        return cost(median(found["times"]), found["peak"])

    lead = min(median(found["times"]) for found in peers.values()) / median(ours["times"])
    others = (f"{name} ({found['variant']}) {cell(found)}" for name, found in peers.items())
    row(f"{job} {size}", cell(ours), "; ".join(others), f"{lead:.2f}×")


def commands():
    for words, family, job, size, agreement in COMMANDS:
        variants = script(family, "ngsolve", job)[2]
        run(words)  # compiles
        tried = {variant: script(family, "ngsolve", job, size, variant) for variant in variants}
        best = min(tried, key=lambda variant: tried[variant][0])
        ours, theirs = [run(words)], [tried[best]]
        for _ in range(2):
            theirs.append(script(family, "ngsolve", job, size, best))
            ours.append(run(words))
        if agreement:
            answers = ours[0][2][agreement[0]], theirs[0][2]["answer"]
            assert abs(answers[0] / answers[1] - 1) < agreement[1], (words, answers)
        own, peer = ([median(each[k] for each in runs) for k in (0, 1)] for runs in (ours, theirs))
        row(f"`{words}`", cost(*own), f"NGSolve ({best}) {cost(*peer)}", f"{peer[0] / own[0]:.2f}×")


def growth():
    base = run("reaction-diffusion")[1]  # the libraries, which are there before the estimate is
    for words, levels, cells, d, names in GROWTH:
        run(words, "--refine", levels[0])  # compiles
        elements = [pf.lookup("element", name) for name in names]
        kind = {"is_complex": "helmholtz" in words, "is_linear": "nonlinear" not in words}
        for level in levels:
            seconds, peak, values = run(words, "--refine", level)
            size = solve_memory(cells * 2 ** (d * level), d, elements, **kind)[1]
            dofs = values["dofs"]
            row(
                f"`{words}`, {dofs} unknowns",
                cost(seconds, peak),
                f"{seconds / dofs * 1e6:.2f} µs and {peak / dofs:.0f} bytes for each",
                f"estimate {size / (peak - base):.2f}×",
            )


def start_up():
    for words in ("--help", "list"):
        print(f"{words}: {median(process([*PLUGFEM, words])[0] for _ in range(5)):.2f} s")
    with tempfile.TemporaryDirectory() as folder:
        for words in ("reaction-diffusion", "elasticity-3d.toml", "cavity.toml"):
            first, second = (
                process([*PLUGFEM, "run", words], NUMBA_CACHE_DIR=f"{folder}/{words}")[0]
                for _ in range(2)
            )
            print(f"{words}: first run {first:.1f} s, second {second:.1f} s")
        words = "reaction-diffusion --mesh square-4 --refine 9"
        seconds = min(run(words, "--out", f"{folder}/out")[0] for _ in range(2))
        print(f"{words} with --out: {seconds:.1f} s")


if __name__ == "__main__":
    for package in ("plugfem", "plugfem_plugins", "plugfem_meshes"):
        compileall.compile_dir(find_spec(package).submodule_search_locations[0], quiet=1)
    sections = {"commands": commands, "growth": growth, "start-up": start_up}
    if unknown := set(sys.argv[1:]) - {*JOBS, *sections}:
        sys.exit(f"There is no {min(unknown)}. Choose from {', '.join([*JOBS, *sections])}.")
    row("Job and size", "plugfem", "Peers", "Lead over the fastest")
    row(*["---"] * 4)
    for name in sys.argv[1:] or [*JOBS, *sections]:
        compare(name, *JOBS[name]) if name in JOBS else sections[name]()

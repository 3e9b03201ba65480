"""The peak memory of each rank on the cube: `python measure_memory.py REFINE RANKS...`."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

CUBE = """
mesh = "cube-6"
equation.source = "3*pi^2*sin(pi*x)*sin(pi*y)*sin(pi*z)"
boundary."*".dirichlet = 0
outputs.centre = { value = "u", at = [0.5, 0.5, 0.5] }
"""
RANK = """
import atexit, os, resource
from pathlib import Path
from plugfem.cli import main

@atexit.register
def note():
    Path(f"peak-{os.getpid()}").write_text(str(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss))

main()
"""


def measure(refine, ranks):
    """The result's values, and the ranks' peaks in GB."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "cube.toml").write_text(CUBE)
        command = ["mpiexec", "-n", ranks, sys.executable, "-c", RANK, "run", "cube.toml"]
        printed = subprocess.check_output([*command, "--refine", refine, "--json"], cwd=folder)
        peaks = [1024e-9 * int(file.read_text()) for file in Path(folder).glob("peak-*")]
    return json.loads(printed)["values"], sorted(peaks)


if __name__ == "__main__":
    for ranks in sys.argv[2:]:
        values, peaks = measure(sys.argv[1], ranks)
        print(
            f"{ranks} ranks, {values['dofs']} unknowns, {values['solver_iterations']} iterations, "
            f"centre {values['centre']:.10f}, GB: {', '.join(f'{peak:.3f}' for peak in peaks)}",
            flush=True,
        )

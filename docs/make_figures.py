"""Remake the manual's figures: `python docs/make_figures.py [PART OF A FILE NAME]...`.

A page asks for a figure with a comment on the line before the image:

    <!-- u.png from: plugfem run reaction-diffusion --c 100 -->
    ![What it shows](../figures/boundary-layer.png)

The command runs in docs/examples.
"""

import re
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image

DOCS = Path(__file__).parent
REQUEST = re.compile(r"<!-- (\S+) from: plugfem (.+?) -->\n!\[[^\]]*\]\((\S+)\)")


def make(figure: str, command: str, target: Path) -> None:
    """Run the command and keep one of its figures, with 256 colours to keep the project small."""
    with tempfile.TemporaryDirectory() as out:
        arguments = [sys.executable, "-m", "plugfem", *shlex.split(command), "--out", out]
        subprocess.run(arguments, check=True, cwd=DOCS / "examples", stdout=subprocess.DEVNULL)
        image = Image.open(Path(out, figure)).convert("RGB")
        image.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=1).save(target, optimize=True)


if __name__ == "__main__":
    for page in sorted(DOCS.rglob("*.md")):
        for name, words, link in REQUEST.findall(page.read_text(encoding="utf-8")):
            if any(part in link for part in sys.argv[1:] or [""]):
                make(name, words, page.parent / link)
                print(link)

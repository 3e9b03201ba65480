"""Remake the manual's figures: `python docs/make_figures.py [PART OF A FILE NAME]...`.

A page asks for a figure with a comment on the line before the image:

    <!-- u.png from: plugfem run reaction-diffusion --c 100 -->
    ![What it shows](figures/reaction-diffusion.png)

The command runs among the bundled examples, docs/examples and the files that the page lists.
"""

import re
import shlex
import shutil
import sys
import tempfile
from contextlib import chdir, redirect_stdout
from io import StringIO
from pathlib import Path

from PIL import Image

from plugfem.cli import main
from plugfem.examples import example_files

DOCS = Path(__file__).resolve().parent
PAGES = [DOCS.parent / "README.md", *sorted(DOCS.rglob("*.md"))]
BLOCK = re.compile(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)
REQUEST = re.compile(r"<!-- (\S+) from: plugfem (.+?) -->\n!\[[^\]]*\]\((\S+)\)")


def make(text: str, figure: str, command: str, target: Path) -> None:
    """Run the command and keep one of its figures, with 256 colours to keep the project small."""
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        for path in [*example_files().values(), *(DOCS / "examples").iterdir()]:
            shutil.copy(path, ".")
        for _, title, code in BLOCK.findall(text):
            if title:
                Path(title).write_text(code, encoding="utf-8")
        try:
            with redirect_stdout(StringIO()):
                main([*shlex.split(command), "--out", "out"])
        except SystemExit as stop:
            if stop.code:
                raise
        image = Image.open(Path("out", figure)).convert("RGB")
        target.parent.mkdir(exist_ok=True)
        image.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=1).save(target, optimize=True)


if __name__ == "__main__":
    for page in PAGES:
        text = page.read_text(encoding="utf-8")
        for name, words, link in REQUEST.findall(text):
            if any(part in link for part in sys.argv[1:] or [""]):
                make(text, name, words, page.parent / link)
                print(link, flush=True)

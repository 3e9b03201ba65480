"""Remake the gallery from the comments of the bundled examples: `python docs/make_gallery.py`."""

import re
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from plugfem.examples import example_files, example_summaries

PAGE = Path(__file__).parent / "gallery.md"
NOTE = "<!-- Written by docs/make_gallery.py; change core/plugfem/examples, not this page. -->"


@dataclass
class Known:
    """A line such as `# Known: force[0] = 0.0112 ± 1e-5 N/m`, with its numbers as written."""

    name: str
    value: str
    tolerance: str
    unit: str


def stated(path: Path, label: str) -> list[str]:
    """The comments that start with this label, each with its indented further lines."""
    found = re.findall(rf"^# {label}: (.*(?:\n#   .*)*)", path.read_text("utf-8"), re.MULTILINE)
    return [text.replace("\n#  ", "") for text in found]


def known_answers(path: Path) -> list[Known]:
    """What the example says that its values should be."""
    pattern = re.compile(r"(\S+) = (\S+) ± (\S+) ?(.*)")
    return [Known(*pattern.fullmatch(line).groups()) for line in stated(path, "Known")]


def picture(path: Path) -> tuple[str, str]:
    """The file that a run writes, and its caption."""
    (line,) = stated(path, "Picture")
    file, _, caption = line.partition(": ")
    return file, caption


def _shows(path: Path) -> str:
    case = tomllib.loads(path.read_text("utf-8"))
    keys = [key for key in ("axisymmetric", "time", "eigen", "guess", "tolerance") if key in case]
    return ", ".join(f"`{word}`" for word in [case.get("problem", "elliptic"), *keys])


def gallery_page() -> Iterator[str]:
    """The lines of gallery.md."""
    files, summaries = example_files(), example_summaries()
    yield f"# Gallery\n\n{NOTE}\n"
    yield "`plugfem example NAME` writes one of these case files, with its comments, into the"
    yield "current folder, and `plugfem run NAME.toml --out NAME` solves it in under a minute."
    yield "Each has a known answer that does not come from plugfem. The ± is how near a run must"
    yield "come to it, and the tests hold every example to that.\n"
    yield "| Example | About | Uses |\n| --- | --- | --- |"
    for name, path in files.items():
        yield f"| [{name}](#{name}) | {summaries[name]} | {_shows(path)} |"
    for name, path in files.items():
        file, caption = picture(path)
        (source,) = stated(path, "Source")
        yield f"\n## {name}\n"
        yield f"<!-- {file} from: plugfem run {name}.toml -->"
        yield f"![{name}](figures/gallery/{name}.png)\n\n*{caption}*\n"
        yield "| Value | Known answer |\n| --- | --- |"
        for each in known_answers(path):
            answer = f"{each.value} ± {each.tolerance} {each.unit}".strip()
            yield f"| `{each.name}` | {answer} |"
        yield f"\nSource: {source}"


if __name__ == "__main__":
    PAGE.write_text("\n".join(gallery_page()) + "\n", encoding="utf-8")

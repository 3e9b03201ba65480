"""The page: what was asked, the answer, the pictures, why to believe it, and how to repeat it."""

from collections.abc import Sequence
from datetime import datetime
from importlib import resources

from plugfem.drawing.canvas import png_data
from plugfem.drawing.labels import in_words
from plugfem.results.record import Record, pictures_in
from plugfem.results.report.answer import answer
from plugfem.results.report.asked import asked
from plugfem.results.report.evidence import FIGURES, evidence
from plugfem.results.report.markup import Html, Image, capitalised, counted, figure, joined, tag
from plugfem.results.report.repeating import repeating
from plugfem.results.report.settings import is_sweep, without_folders

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def report_html(result: Record, images: Sequence[Image]) -> str:
    """The file, with its images embedded."""
    style = _style("page.css", "report.css")
    body = joined(_header(result), *_sections(result, images).values())
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        '<link rel="icon" href="data:,">\n'
        f"{tag('title', _title(result))}<style>\n{style}</style></head>\n"
        f'<body class="plugfem">\n{body}'
        f"<footer>plugfem {joined(result.version)}</footer></body></html>\n"
    )


def notebook_html(result: Record) -> str:
    """The part of the page that a notebook does not hold already. Its style stays within it."""
    images = [
        Image(name, png_data(each.drawing, 130), each.time)
        for name, each in pictures_in(result).items()
        if not each.is_geometry
    ]
    sections = _sections(result, images)
    shown = [sections[name] for name in ("answer", "pictures", "evidence")]
    # Without the last two classes, MathJax 2 and 3 would typeset what stands between two $.
    page = tag("div.plugfem.tex2jax_ignore.mathjax_ignore", _header(result), shown)
    return f"<style>{_style('report.css')}</style>{page}"


def _style(*names: str) -> str:
    return "".join((resources.files(__package__) / name).read_text("utf-8") for name in names)


def _sections(result: Record, images: Sequence[Image]) -> dict[str, Html]:
    def is_evidence(image: Image) -> bool:
        is_known = image.name in FIGURES and image.name not in result.fields
        return is_known and not image.is_geometry and result.problem != "mesh"

    pictures = [each for each in images if not (each.is_geometry or is_evidence(each))]
    contents = {
        "asked": ("What was asked", asked(result, [each for each in images if each.is_geometry])),
        "answer": ("The answer", answer(result)),
        "pictures": ("Pictures", _pictures(result, pictures)),
        "evidence": ("Why to believe it", evidence(result, list(filter(is_evidence, images)))),
        "repeating": ("How to repeat it", repeating(result)),
    }
    return {
        name: tag(f"section.{name}", content and [tag("h2", heading), content])
        for name, (heading, content) in contents.items()
    }


def _title(result: Record) -> str:
    if result.problem == "mesh" and isinstance(source := result.parameters.get("mesh"), str):
        return result.title or f"Mesh of {without_folders(result, source)}"
    stem = result.about.case_name.rpartition(".")[0] or result.about.case_name
    return result.title or stem or result.problem or "Result"


def _header(result: Record) -> Html:
    about = result.about
    date = about.date or datetime.now().astimezone()
    facts = {
        "Case file": about.case_name,
        "Problem": result.problem,
        "Run on" if about.date else "Written on": date.strftime("%Y-%m-%d %H:%M %Z"),
        "Version": f"plugfem {result.version}",
    }
    entries = [tag("div", tag("dt", name), tag("dd", text)) for name, text in facts.items() if text]
    return tag("header", tag("h1", _title(result)), tag("dl", entries), _status(result))


def _status(result: Record) -> Html:
    count, failed = len(result.checks), sum(not check.passed for check in result.checks)
    checks = f"{failed or count} of {counted(count, 'check')} {'failed' if failed else 'passed'}"
    lost, points = (is_sweep(result) and result.values.get(name) for name in ("failed", "points"))
    return tag(
        "p.status",
        tag("span.failed", f"{lost} of {points} points failed" if lost else ""),
        tag("span.failed" if failed else "span.passed", checks if count else ""),
        tag("span.warning", counted(len(result.warnings), "warning") if result.warnings else ""),
    )


def _pictures(result: Record, images: Sequence[Image]) -> Html:
    model = result.about.model
    meanings = model.wording.meanings if model else {}

    def caption(image: Image) -> str:
        if image.moves:
            name = image.name.removesuffix(" over time")
            return f"{capitalised(meanings.get(name, name))} over time"
        if image.name == "sweep" and is_sweep(result):
            return "The values that change from point to point"
        words = meanings.get(f"figure {image.name}") or meanings.get(image.name)
        if not words:
            is_plain = image.name in result.fields and in_words(image.name) == image.name
            words = f"the field {image.name}" if is_plain else in_words(image.name)
        return capitalised(words) + ("" if image.time is None else f", at t = {image.time:.6g}")

    def place(image: Image) -> int:
        """An animation follows its still."""
        name = image.name.removesuffix(" over time") if image.moves else image.name
        return order.index(name if name in order else image.name)

    if "solver_ranks" in result.values and not images:
        return tag("p", "No MPI rank held a whole field to draw. ParaView opens fields.pvtu.")
    order = [each.name for each in images]
    return tag("div.figures", [figure(each, caption(each)) for each in sorted(images, key=place)])

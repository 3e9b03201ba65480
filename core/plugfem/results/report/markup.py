"""Pieces of HTML. Only `Html` is markup: any other text is escaped on its way in."""

import base64
import re
from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass
from html import escape
from typing import Any

from plugfem.drawing.labels import ONE_OF, in_words
from plugfem.messages.text import printable, shown
from plugfem.results.bars import abridged, barred_columns, narrowed, with_bar
from plugfem.results.record import Record

_MOST_ROWS = 60
_SHORT = 16  # rows of a table that is not folded away
_PAGE = 92  # characters of a table that fit across a sheet of paper
_MOST_BLOCKS = 8


class Html(str):
    """Text that is already markup."""

    __slots__ = ()


@dataclass(frozen=True)
class Image:
    """A PNG or, if it `moves`, a GIF. A still of a run in time has a `time`."""

    name: str
    data: bytes
    time: float | None = None
    is_geometry: bool = False
    moves: bool = False


def joined(*parts: Any) -> Html:
    """The parts in a row. Lists are flattened, None is left out, and text is escaped."""

    def markup(part: Any) -> str:
        if isinstance(part, list):
            return joined(*part)
        return part if isinstance(part, Html) else escape(shown(part))

    return Html("".join(markup(part) for part in parts if part is not None))


def tag(name: str, *parts: Any) -> Html:
    """The element "p", or "p.note" with a class, around the parts; nothing if they are empty."""
    element, *classes = name.split(".")
    content, style = joined(*parts), f' class="{" ".join(classes)}"' if classes else ""
    if not content and element not in ("td", "th"):
        return Html("")
    end = "" if element in ("span", "strong", "code", "small", "td", "th") else "\n"
    return Html(f"<{element}{style}>{content}</{element}>{end}")


def verbatim(text: str) -> Html:
    """A block of text with its lines and tabs."""
    return tag("pre", Html("\t".join(escape(printable(part)) for part in text.split("\t"))))


def headed(title: str, *parts: Any) -> Html:
    """The parts under a small heading; nothing if they are empty."""
    return joined(tag("h3", title), *parts) if joined(*parts) else Html("")


def folded(title: str, *parts: Any) -> Html:
    """The parts behind a line that opens them; nothing if they are empty."""
    return tag("details", tag("summary", title), *parts) if joined(*parts) else Html("")


def table(header: Iterable[Any], rows: Iterable[Sequence[Any]], style: str = "pairs") -> Html:
    """A table whose first column names the rows. Too wide a one scrolls by itself."""
    body = [tag("tr", tag("th", first), [tag("td", c) for c in rest]) for first, *rest in rows]
    head = tag("thead", tag("tr", [tag("th", name) for name in header]))
    return tag("div.scroll", tag(f"table.{style}", head, tag("tbody", body))) if body else Html("")


def named(name: str, meaning: str = "") -> Html:
    """A key, which may break after an underscore, above what it means."""
    key = Html(joined(name).replace("_", "_<wbr>"))
    return joined(key, tag("small", meaning if meaning != name else ""))


def unbroken(text: str) -> Html:
    """No line ends at the sign of a number."""
    parts = re.split(r"((?:± |-)?[\d.]+e[-+]\d+|(?:± |-)[\d.]*\d)", text)
    return joined([tag("span.number", part) if k % 2 else part for k, part in enumerate(parts)])


def capitalised(text: str) -> str:
    """The text as the start of a sentence, unless its first word may be a symbol."""
    return text[0].upper() + text[1:] if re.match(r"[a-z]{3,}([ ':,]|$)", text) else text


def counted(count: int, noun: str) -> str:
    """A count with its noun, such as "1 cell" or "12,000 cells"."""
    return f"{count:,} {noun}{'s' * (count != 1)}"


def figure(image: Image, caption: str) -> Html:
    """The image, embedded. A tap shows it at its full size."""
    kind = "gif" if image.moves else "png"
    source = f"data:image/{kind};base64,{base64.b64encode(image.data).decode()}"
    picture = Html(f'<img alt="{joined(image.name)}" src="{source}" tabindex="0">')
    # A flat picture, and one of several panels, need the whole width.
    width, height = int.from_bytes(image.data[16:20]), int.from_bytes(image.data[20:24])
    is_wide = not image.moves and width > min(860, 2.2 * height)
    name = "figure" + ".moving" * image.moves + ".wide" * is_wide
    return tag(name, tag("div.scroll", picture), tag("figcaption", caption))


def data_table(
    result: Record,
    name: str,
    title: str,
    *,
    folds_above: float = _SHORT,
    without: Container[str] = (),
) -> Html:
    """One of the result's tables with its bars, in blocks that fit on paper; folded if long."""
    columns = {k: cells for k, cells in barred_columns(result, name).items() if k not in without}
    if name == "probes" and columns and "probe" not in columns:  # as the geometry calls them
        count = len(next(iter(columns.values())))
        columns = {"probe": [(k + 1, None) for k in range(count)]} | columns
    rows, note = abridged(columns, _MOST_ROWS)
    if not rows:
        return Html("")
    texts = {
        part: [with_bar(*cell, digits=6) for cell in cells]
        for column, whole in zip(columns, zip(*rows, strict=True), strict=True)
        for part, cells in narrowed(column, whole, _PAGE // 3).items()
        if any(value is not None for value, _ in cells)
    }
    vary = result.parameters.get("vary") if name == "sweep" else None
    blocks = _blocks(texts, len(vary) if isinstance(vary, dict) else 1)
    if len(blocks) > _MOST_BLOCKS:
        note += " Further columns are in the JSON and CSV."
    parts = [
        table(map(_heading, block), [list(map(_cell, row)) for row in zip(*block.values())], "data")  # noqa: B905
        for block in blocks[:_MOST_BLOCKS]
    ]
    parts.append(tag("p.note", note.strip()))
    if len(rows) * len(blocks) > folds_above:
        length = len(next(iter(columns.values())))
        return folded(f"{title} ({counted(length, 'row')})", parts)
    return headed(title, parts)


def _heading(column: str) -> Html:
    """Modes are counted from 1, as in the answer."""
    is_own = re.match(r"dofs$|probe_\d+_", column) or column.partition("[")[0] in ONE_OF
    return named(in_words(column) if is_own else column)


def _cell(text: str) -> Html:
    return tag("span.prose" if len(text) > _PAGE // 2 else "span", text)


def _blocks(texts: Mapping[str, list[str]], keys: int) -> list[dict[str, list[str]]]:
    """Tables that each start with the first `keys` columns, and take as many more as fit."""

    def width(block: Mapping[str, list[str]]) -> int:
        return sum(
            min(max(*map(len, [*cells, *name.split("_")]), 4), _PAGE // 2) + 3
            for name, cells in block.items()
        )

    start = dict(list(texts.items())[:keys])
    blocks = [dict(start)]
    for name, cells in list(texts.items())[keys:]:
        if len(blocks[-1]) > keys and width(blocks[-1] | {name: cells}) > _PAGE:
            blocks.append(dict(start))
        blocks[-1][name] = cells
    return blocks

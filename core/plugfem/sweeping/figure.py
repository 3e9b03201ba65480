"""The figure of a sweep: a panel for each value that changes."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from plugfem.drawing.canvas import Drawing
from plugfem.drawing.labels import BAR, in_words, legend_columns, wrapped
from plugfem.drawing.lines import line_styles, readable_ticks
from plugfem.messages.text import shown
from plugfem.results.bars import narrowed

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_PANELS = 12
_MOST_TICKS = 10
_MOST_NAMED = 20


def _is_numeric(column: Sequence[Any], types: Any = int | float) -> bool:
    present = [value for value in column if value is not None]
    return bool(present) and all(isinstance(v, types) and not isinstance(v, bool) for v in present)


def _scale(values: Sequence[float]) -> str:
    present = np.array(values, dtype=float)
    present = present[np.isfinite(present)]
    return "log" if present.size and 0 < 100 * present.min() < present.max() else "linear"


def _by_component(
    table: Mapping[str, Sequence[Any]], varied: Sequence[str]
) -> dict[str, list[Any]]:
    """The table with each vector or tensor of values, and its bars, as NAME[0], NAME[1], ..."""
    columns = {name: list(table[name]) for name in varied}
    for name, column in table.items():
        if name not in varied and not name.endswith(BAR):
            cells = list(zip(column, table.get(name + BAR, [None] * len(column)), strict=True))
            for part, entries in narrowed(name, cells, 0).items():
                columns[part], columns[part + BAR] = map(list, zip(*entries, strict=True))
    return columns


def _changes(column: Sequence[Any], bars: Sequence[Any]) -> bool:
    """Whether the values differ by more than round-off, and are not all lost in their bars."""
    values = np.array([value for value in column if value is not None])
    spread, size = np.abs(values - values[0]).max(), np.abs(values).max()
    is_zero = size < min((bar for bar in bars if isinstance(bar, float)), default=0) / 100
    return bool(spread > 1e-11 * size and not is_zero)


def sweep_figure(table: Mapping[str, Sequence[Any]], varied: Sequence[str]) -> Drawing:
    """Values against the option with most values, and a line for each setting of the rest."""
    table = _by_component(table, varied)
    along = max(
        varied, key=lambda name: (_is_numeric(table[name]), len(set(map(shown, table[name]))))
    )
    lines = defaultdict(list)
    for row in range(len(table[along])):
        lines[", ".join(f"{n} = {shown(table[n][row])}" for n in varied if n != along)].append(row)
    numeric = [
        name
        for name, column in table.items()
        if name not in varied
        and not name.startswith("solver")
        and not name.endswith(BAR)
        and _is_numeric(column, int | float | complex)
    ]
    numeric.sort(key=lambda name: name == "dofs")
    changing = [name for name in numeric if _changes(table[name], table[name + BAR])]
    names = (changing or numeric)[:_MOST_PANELS]

    def draw(figure: "Figure") -> None:
        columns = min(max(len(names), 1), 2 if len(names) <= 8 else 3)
        rows = max(math.ceil(len(names) / columns), 1)
        figure.set_size_inches(max(3.5 * columns, 5), 2.7 * rows + 0.5)
        is_number = _is_numeric(table[along])
        settings = list(dict.fromkeys(map(shown, table[along])))
        x = np.array([v if is_number else settings.index(shown(v)) for v in table[along]], float)
        styles = line_styles(list(lines))
        handles: list[Any] = []
        for k, name in enumerate(names):
            axes = figure.add_subplot(rows, columns, k + 1)
            is_real = _is_numeric(table[name])
            y = np.array([v if is_real or v is None else abs(v) for v in table[name]], dtype=float)
            bars, handles = np.array(table[name + BAR], dtype=float), []
            for members, style in zip(lines.values(), styles, strict=True):
                order = sorted(members, key=x.__getitem__)
                handles += axes.plot(x[order], y[order], markersize=3, **style)
                if known := [row for row in order if np.isfinite(bars[row] + y[row])]:
                    thin: Any = {"fmt": "none", "capsize": 2, "elinewidth": 1}
                    axes.errorbar(x[known], y[known], bars[known], ecolor=style["color"], **thin)
            title = in_words(name) if is_real else f"magnitude of {in_words(name)}"
            axes.set_title(wrapped(title, 32, 2), fontsize="medium")
            axes.set(xlabel=wrapped(along, 36, 2), yscale=_scale(y.tolist()))
            if is_number:
                axes.set_xscale(_scale(x.tolist()))
                readable_ticks(axes, x)
            else:
                _name_ticks(axes, settings)
            axes.grid(visible=True)
        if len(handles) > 1:
            _add_legend(figure, handles, list(lines))

    return draw


def _name_ticks(axes: "Axes", settings: Sequence[str]) -> None:
    """Settings that are no numbers; they slant if they do not fit side by side."""
    places = range(0, len(settings), math.ceil(len(settings) / _MOST_TICKS))
    texts = [wrapped(settings[k], 20, 1) for k in places]
    is_tight = len(texts) * (max(map(len, texts)) + 1) > 30
    slant: Any = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if is_tight else {}
    axes.set_xticks(places, texts, **slant)
    if is_tight:
        figure: Any = axes.figure
        figure.set_figheight(figure.get_figheight() + 0.015 * max(map(len, texts)))


def _add_legend(figure: "Figure", handles: Sequence[Any], labels: Sequence[str]) -> None:
    """One legend for all panels. Of many lines, which shade into each other, it names some."""
    chosen = np.unique(np.linspace(0, len(labels) - 1, _MOST_NAMED).round().astype(int))
    width = int(11 * figure.get_figwidth())
    texts = [wrapped(labels[k], width - 8, 2) for k in chosen]
    columns = legend_columns(texts, width)
    height = 0.23 * math.ceil(sum(text.count("\n") + 1 for text in texts) / columns)
    figure.set_figheight(figure.get_figheight() + height)
    figure.legend(
        [handles[k] for k in chosen],
        texts,
        loc="outside lower center",
        ncols=columns,
        frameon=False,
        title=f"{len(chosen)} of {len(labels)} lines" if len(chosen) < len(labels) else None,
    )

"""Drawings of curves."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from plugfem.drawing.canvas import Drawing
from plugfem.drawing.labels import in_words, legend_below, wrapped
from plugfem.runtime.arrays import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_VARIANTS = [("-", "o"), ("--", "s"), ("-.", "^"), ((0, (6, 1, 1, 1, 1, 1)), "D")]
_COLOURS = 10


def readable_ticks(axes: "Axes", x: Array) -> None:
    """Whole numbers for a count, and few short labels on a short logarithmic axis."""
    from matplotlib import ticker

    axes.autoscale_view()
    for axis, short in ((axes.xaxis, 100), (axes.yaxis, 5)):
        low, high = axis.get_view_interval()
        if axis.get_scale() == "log" and high / low < short:
            steps = (1, 2, 5) if high / low < 30 or high < 1e4 else (1, 3)
            few = ticker.LogLocator(subs=steps) if high / low > 5 else ticker.MaxNLocator(4)
            axis.set_major_locator(few)
            axis.set_major_formatter("{x:g}")
            axis.set_minor_formatter(ticker.NullFormatter())
    if axes.get_xscale() == "linear" and (x == x.round()).all():
        axes.xaxis.set_major_locator(ticker.MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))


def line_styles(labels: Sequence[str]) -> list[dict[str, Any]]:
    """A colour, dashes and a marker for each label, such that no two are alike.

    Labels that agree up to their first comma belong together. They share a colour, and the rest
    of the label chooses the dashes.

    >>> [(s["color"], s["linestyle"]) for s in line_styles(["u, new", "u, old", "p, old"])]
    [('C0', '-'), ('C0', '--'), ('C1', '--')]
    """
    pairs = [label.partition(", ")[::2] for label in labels]
    groups, variants = (list(dict.fromkeys(pair[k] for pair in pairs)) for k in (0, 1))
    if 1 < len(groups) < len(labels) and len(variants) <= len(_VARIANTS):
        places = [(groups.index(group), variants.index(variant)) for group, variant in pairs]
    else:
        places = [(k, 0) for k in range(len(labels))]
    colours: Any = [f"C{k}" for k in range(_COLOURS)]
    if (count := max((k + 1 for k, _ in places), default=0)) > _COLOURS:
        from matplotlib import colormaps

        colours = colormaps["viridis"](np.linspace(0, 0.9, count))
    return [
        {"color": colours[k], "linestyle": _VARIANTS[j][0], "marker": _VARIANTS[j][1]}
        for k, j in places
    ]


def line_figure(
    lines: Mapping[str, tuple[Sequence[Any] | Array, Sequence[Any] | Array]],
    xlabel: str,
    ylabel: str,
    *,
    log: str = "",
    slopes: Mapping[str, float] | None = None,
) -> Drawing:
    """A drawing of labelled (x, y) lines; `log` is "x", "y" or "xy". None leaves a gap.

    Lines whose labels agree up to a comma, as in "error, coarse" and "error, fine", share a colour.
    `slopes` adds a dotted reference line of that log-log slope below the line of the same label.
    """

    def draw(figure: "Figure") -> None:
        figure.set_figheight(4.2)
        axes, words = figure.subplots(), [in_words(str(label)) for label in lines]
        handles, labels = [], []
        for (key, pair), label, style in zip(lines.items(), words, line_styles(words), strict=True):
            x, y = (np.array(values, dtype=float) for values in pair)
            if "y" in log:
                y[y <= 0] = np.nan
            style["markersize"] = 4 * (len(x) <= 50)
            handles += axes.plot(x, y, **style)
            labels.append(label)
            if key in (slopes or {}) and np.isfinite(y).sum() > 1:
                slope, (x, y) = (slopes or {})[key], (x[np.isfinite(y)], y[np.isfinite(y)])
                guide = 0.6 * y[-1] * (x / x[-1]) ** slope
                handles += axes.plot(x, guide, ":", color=style["color"], linewidth=1.2)
                labels.append(f"slope {slope:.3g}".replace("-", "−"))
        is_positive = any(np.isfinite(line.get_ydata()).any() for line in handles)
        axes.set(
            xlabel=wrapped(in_words(xlabel), 70, 1),
            ylabel=wrapped(in_words(ylabel), 42),
            xscale="log" if "x" in log and is_positive else "linear",
        )
        axes.set_yscale("log" if "y" in log and is_positive else "linear")
        readable_ticks(axes, np.concatenate([[], *(line.get_xdata() for line in handles)]))
        axes.grid(visible=True)
        if len(handles) > 1:
            legend_below(axes, handles, labels)

    return draw


def history_figure(times: Sequence[float], values: Sequence[Any], name: str) -> Drawing:
    """A value over time: a line for each component, and for its real and imaginary parts."""

    def draw(figure: "Figure") -> None:
        gap = np.full(max((np.shape(value) for value in values), default=()), np.nan)
        rows = np.array([gap if value is None else value for value in values])
        rows = rows.astype(complex if any(isinstance(v, complex) for v in rows.flat) else float)
        lines: dict[str, Any] = {}
        for index in np.ndindex(gap.shape):
            axes = "".join("xyz"[k] for k in index) if max(gap.shape, default=0) <= 3 else ""
            label = f"{axes} component" if axes else f"entry {' '.join(map(str, index))}"
            line = rows[:, *index]
            if rows.dtype.kind == "c":
                start = f"{label}, " * bool(index)
                lines |= {f"{start}real part": line.real, f"{start}imaginary part": line.imag}
            else:
                lines[label] = line
        line_figure({label: (times, line) for label, line in lines.items()}, "time", name)(figure)

    return draw

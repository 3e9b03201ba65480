"""The way to a tolerance."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from plugfem.drawing.canvas import Drawing
from plugfem.drawing.labels import BAR, ONE_OF, in_words, wrapped
from plugfem.drawing.lines import readable_ticks
from plugfem.runtime.arrays import Array

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_ROWS = 6


def _series(table: Mapping[str, Sequence[Any]]) -> dict[str, tuple[Array, Array]]:
    """Real values with their bars, by label; a vector shows its length."""
    found = {}
    for name in [column for column in table if column + BAR in table]:
        values = np.array([np.nan if each is None else each for each in table[name]])
        shape = values.shape[1:]
        bars = np.array(
            [np.full(shape, np.nan) if b is None else b for b in table[name + BAR]], float
        )
        if name in ONE_OF and shape:
            for k in range(shape[0]):
                found[f"{ONE_OF[name]} {k + 1}"] = values[:, k].real, bars[:, k]
        elif shape or values.dtype.kind == "c":
            lengths = (
                np.linalg.norm(each.reshape(len(values), -1), axis=1) for each in (values, bars)
            )
            found[f"magnitude of {in_words(name)}"] = next(lengths), next(lengths)
        else:
            found[in_words(name)] = values, bars
    return found


def accuracy_figure(table: Mapping[str, Sequence[Any]]) -> Drawing:
    """Each value with its bar, and in the same colour the bar alone, against the unknowns."""

    def draw(figure: "Figure") -> None:
        series = _series(table)
        shown = list(series.items())[:_MOST_ROWS]
        figure.set_size_inches(6.8, 0.7 + 1.65 * len(shown))
        rows = figure.subplots(len(shown), 2, sharex=True, squeeze=False)
        for k, ((name, (values, bars)), (left, right)) in enumerate(zip(shown, rows, strict=True)):
            style: Any = {"color": f"C{k}", "marker": "o", "markersize": 4}
            left.errorbar(table["dofs"], values, bars, capsize=3, **style)
            left.set_xscale("log")
            left.set_title(wrapped(name, 34, 2), fontsize="medium")
            left.ticklabel_format(axis="y", useOffset=False, scilimits=(-5, 7))
            right.plot(table["dofs"], np.where(bars > 0, bars, np.nan), **style)
            right.set_yscale("log" if (bars > 0).any() else "linear")
            right.set_title("its error bar", fontsize="medium")
            for axes in (left, right):
                axes.grid(visible=True)
        for axes in rows[-1]:
            axes.set_xlabel("unknowns")
        for axes in rows.flat:
            readable_ticks(axes, np.array(table["dofs"]))
        if len(series) > len(shown):
            figure.suptitle(f"the first {len(shown)} of {len(series)} values", fontsize="medium")

    return draw

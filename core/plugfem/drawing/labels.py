"""Labels and legends: words in place of keys, and long text kept out of the way."""

import re
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from plugfem.drawing.canvas import literal
from plugfem.messages.text import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

BAR = "_error_bar"  # a table's column NAME_error_bar holds the bars of its column NAME
ONE_OF = {"frequencies": "frequency", "eigenvalues": "eigenvalue"}

_WORDS = {
    "dofs": "unknowns",
    "l2_norm": "L² norm",
    "h1_seminorm": "H¹ seminorm",
    "u_min": "least u",
    "u_max": "greatest u",
    "von_mises": "von Mises stress",
    "von_mises_max": "greatest von Mises stress",
    r"(displacement|speed)_max": r"greatest \1",
    r"(flux|flow)_\*": r"\1 through the other boundaries",
    r"force_\*": "force on the other boundaries",
    r"(flux|flow)_(.+)": r"\1 through \2",
    r"l2_error_(.+)": r"\1, L² error",
    r"h1_error_(.+)": r"\1, H¹ error",
    "l2_error": "L² error",
    "h1_error": "H¹ error",
    "max_error": "greatest error",
    r"error_(volume|contour|boundary)": r"\1 form",
    r"energy_(elastic|kinetic|initial|final)": r"\1 energy",
    r"energy_(drift|ratio)": r"energy \1",
    "u_probe": "u at the probe",
    "cross_section": "cross-section",
    "points_per_wavelength": "points per wavelength",
    "power_radiated": "radiated power",
    "power_source": "power of the source",
    "newton_iterations": "steps of Newton's method",
    r"mode_(\d+)": r"mode \1",
    r"mode_(\d+)_(.+)": r"\2 of mode \1",
    r"probe_(\d+)_(.+)": r"\2 at probe \1",
}
_WIDTH = 64  # characters of a legend that fit below ordinary axes


def in_words(key: str) -> str:
    """The words for one of plugfem's own keys; any other text as it is.

    >>> in_words("h1_error_p"), in_words("tip_deflection")
    ('p, H¹ error', 'tip_deflection')
    >>> in_words("frequencies[0]"), in_words("flux_hot[1]")
    ('frequency 1', 'flux through hot[1]')
    """
    if match := re.fullmatch(r"(eigenvalues|frequencies)\[(\d+)\]", key):
        return f"{ONE_OF[match[1]]} {int(match[2]) + 1}"
    if match := re.fullmatch(r"(.+?)((?:\[\d+\])+)", key):
        return in_words(match[1]) + match[2]
    for pattern, words in _WORDS.items():
        if match := re.fullmatch(pattern, key):
            return match.expand(words)
    return key


def wrapped(text: str, width: int, most: int = 3) -> str:
    """Literal text in at most so many lines. Too long a text loses its middle."""
    text = printable(text)
    if len(text) <= width:
        return literal(text)
    # A name breaks after an underscore, as a sentence does at a space.
    lines = [""]
    for word in re.findall(r"[^\s_]*[\s_]*", text):
        for piece in textwrap.wrap(word, width, drop_whitespace=False):
            if lines[-1] and len(lines[-1] + piece.rstrip()) > width:
                lines.append("")
            lines[-1] += piece
    if len(lines) > most:
        tail = width - 1 if most > 1 else width // 2
        lines = [*lines[: most - 1], text[: width - 1 - tail] + "…" + text[-tail:]]
    return literal("\n".join(line.strip() for line in lines))


def legend_columns(labels: Sequence[str], width: int = _WIDTH) -> int:
    """How many columns of these labels fit into a width in characters."""
    longest = max(len(line) for label in labels for line in label.split("\n"))
    return max(min(width // (longest + 7), len(labels)), 1)


def legend_below(axes: "Axes", handles: Sequence[Any], labels: Sequence[str]) -> None:
    """A legend under the label of the x axis, where it hides nothing. The figure grows for it."""
    from matplotlib.transforms import ScaledTranslation

    figure: Any = axes.figure
    texts = [wrapped(label, _WIDTH - 10) for label in labels]
    columns = legend_columns(texts)
    rows = -(-len(texts) // columns)
    lines = sum(text.count("\n") + 1 for text in texts)
    figure.set_figheight(figure.get_figheight() + 0.23 * max(rows, lines / columns))
    axes.legend(
        handles,
        texts,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=axes.transAxes + ScaledTranslation(0, -0.5, figure.dpi_scale_trans),
        ncols=-(-len(texts) // rows),
        frameon=False,
    )

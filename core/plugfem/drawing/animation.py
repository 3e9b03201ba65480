"""Animations of a function over time, and the stills that go with them."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from plugfem.drawing.canvas import Drawing, new_figure
from plugfem.drawing.fields import Plotted, draw_quantities, scales_of
from plugfem.drawing.rasters import Shown
from plugfem.messages.feedback import progress


def still(drawing: Drawing, series: Iterable[Sequence[Shown]], heading: str) -> Drawing:
    """The drawing with the scales of the animations, under a heading such as its time."""

    def draw(figure: Any) -> None:
        with scales_of(series):
            drawing(figure)
        if heading and figure.axes:
            title = figure.axes[0].get_title()
            figure.axes[0].set_title(heading + f", {title}" * bool(title))

    return draw


def write_animation(
    path: Path,
    name: str,
    times: Sequence[float],
    functions: Sequence[Shown],
    overlay: Callable[[Any], object] | None = None,
) -> None:
    """Write a GIF whose frames share one scale."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from PIL import Image

    typical = max(functions, key=lambda u: float(u.coefficients.real.std()))
    with new_figure((5.6, 4.2)) as figure:
        every, updates = draw_quantities(figure, [Plotted(functions, name)], typical, 320)
        if overlay is not None:
            overlay(every[-1])
        figure.set_dpi(90)
        canvas: Any = FigureCanvasAgg(figure)
        title = every[0].set_title(f"t = {times[0]:.4g}")
        figure.draw_without_rendering()
        figure.set_layout_engine("none")  # the first frame's layout serves them all
        # Ticks and colour bars take most of the time, and are drawn only once.
        moving = [title, *(artist for axes in every for artist in _within(axes))]
        for artist in moving:
            artist.set_animated(True)
        canvas.draw()
        background, pictures = canvas.copy_from_bbox(figure.bbox), []
        for time, u in progress(list(zip(times, functions, strict=True)), "Animation"):
            for update in updates:
                update(u)
            title.set_text(f"t = {time:.4g}")
            canvas.restore_region(background)
            for artist in moving:
                figure.draw_artist(artist)
            pictures.append(Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB"))
    # With a palette for each frame, the colour bar would flicker.
    palette = pictures[len(pictures) // 2].quantize(256, Image.Quantize.MAXCOVERAGE)
    head, *rest = (each.quantize(palette=palette, dither=Image.Dither.NONE) for each in pictures)
    head.save(path, save_all=True, append_images=rest, duration=80, loop=0)


def _within(axes: Any) -> list[Any]:
    """What is drawn inside the axes, from the back to the front."""
    artists = [*axes.images, *axes.collections, *axes.patches, *axes.lines, *axes.texts]
    return sorted([*artists, *filter(None, [axes.get_legend()])], key=lambda each: each.zorder)

"""Colours, legends and names in figures, and the display in a notebook."""

import io
from itertools import combinations

import numpy as np
import pytest
from matplotlib.text import Text
from PIL import Image

import plugfem as pf
from plugfem.drawing import canvas
from plugfem.drawing.accuracy import accuracy_figure
from plugfem.drawing.lines import history_figure
from plugfem.sweeping.figure import sweep_figure

SQUARE = pf.load_mesh("square-4")
LONG = [f"temperature_of_the_outer_wall_averaged_over_its_whole_height_{k}" for k in range(3)]


def drawn(drawing):
    return pf.Result(figures={"f": drawing}).figure("f")


def legend(figure):
    return [text.get_text() for text in figure.axes[0].get_legend().get_texts()]


def test_curves_that_belong_together_share_a_colour_and_keys_become_words():
    keys = [f"{norm}_error_{field}" for field in "up" for norm in ("l2", "h1")]
    figure = drawn(pf.line_figure(dict.fromkeys(keys, ([1, 2], [1, 2])), "dofs", "error"))
    assert legend(figure) == ["u, L² error", "u, H¹ error", "p, L² error", "p, H¹ error"]
    looks = [(line.get_color(), line.get_linestyle()) for line in figure.axes[0].lines]
    assert looks == [("C0", "-"), ("C0", "--"), ("C1", "-"), ("C1", "--")]
    assert figure.axes[0].get_xlabel() == "unknowns"


def test_the_history_of_a_complex_vector():
    figure = drawn(history_figure([0, 1], [[1 + 2j, 3], [None, 4j]], "tip"))
    assert legend(figure)[1:3] == ["x component, imaginary part", "y component, real part"]
    assert figure.axes[0].lines[3].get_ydata().tolist() == [0, 4]


SWEEP = {
    "material": LONG * 2,
    LONG[0]: ["a"] * 3 + ["b"] * 3,
    **{name: [1.0, 2, 3, 4, 5, 6] for name in LONG[1:]},
}
STEPS = {"dofs": [11000, 17000], **{n + end: [2, 1] for n in LONG for end in ("", "_error_bar")}}
EDGES = {name: SQUARE.boundary[k : k + 1] for k, name in enumerate(LONG)}


@pytest.mark.parametrize(
    "drawing",
    [
        sweep_figure(SWEEP, ["material", LONG[0]]),
        accuracy_figure(STEPS),
        pf.line_figure(dict.fromkeys(LONG, ([110, 290], [1, 2])), LONG[0] * 2, LONG[1], log="xy"),
        pf.Result(fields={"u": pf.Space(SQUARE.with_boundaries(EDGES)).interpolate("x")}),
    ],
    ids=["sweep", "accuracy", "lines", "geometry"],
)
def test_long_labels_neither_overlap_nor_leave_the_figure(drawing):
    figure = drawing.figure("geometry") if isinstance(drawing, pf.Result) else drawn(drawing)
    figure.draw_without_rendering()
    every = [axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)]
    ticks = {tick.label1 for axis in every for tick in (*axis.majorTicks, *axis.minorTicks)}
    shown = {tick.label1 for axis in every for tick in axis._update_ticks()}
    boxes = [
        (text.get_text(), text.get_window_extent())
        for text in set(figure.findobj(Text)) - (ticks - shown)
        if text.get_text() and text.get_visible() and text.get_rotation() % 90 == 0
    ]
    assert len(boxes) > 8
    assert [(a, b) for (a, one), (b, two) in combinations(boxes, 2) if one.overlaps(two)] == []
    page = figure.bbox.padded(3)
    assert [a for a, box in boxes if not all(page.contains(*p) for p in box.get_points())] == []


def test_a_name_stands_at_its_boundary():
    hot = {"hot": {"where": "x < 0.001", "dirichlet": 1}}
    result = pf.run("elliptic", mesh="square-4", boundary=hot, error_bars=False)
    places = {text.get_text(): text.xy for text in result.figure("geometry").axes[0].texts}
    assert places["hot"] == pytest.approx((0, 0.5))


def test_a_slender_body_is_stretched_and_its_thin_layer_is_named():
    shapes = {"wall": {"rectangle": [[0, 0], [12, 1]]}, "foil": {"rectangle": [[0, 0], [12, 0.04]]}}
    held = {"ymax": {"dirichlet": 0}}
    result = pf.run("elliptic", shapes=shapes, mesh_size=1, boundary=held, error_bars=False)
    axes = result.figure("geometry").axes[0]
    assert (axes.get_title(), axes.get_aspect()) == ("y is stretched 4 times", 4)
    assert 0 < {text.get_text(): text.xy for text in axes.texts}["foil"][1] < 0.04


def test_the_name_of_a_region_keeps_off_a_probe_at_its_centre():
    shapes = {"block": {"rectangle": [[0, 0], [1, 1]]}}
    options = {"boundary": {"ymax": {"dirichlet": 0}}, "probes": [[0.5, 0.5]], "error_bars": False}
    axes = pf.run("elliptic", shapes=shapes, mesh_size=1, **options).figure("geometry").axes[0]
    name = next(text for text in axes.texts if text.get_text() == "block")
    assert np.hypot(*np.subtract(name.xy, 0.5)) > 0.1


def test_a_letter_that_the_font_lacks_comes_from_another(monkeypatch):
    def picture(letter):
        return canvas.png_data(lambda figure: figure.text(0.5, 0.5, letter))

    monkeypatch.setattr(canvas, "_FALLBACKS", ())
    assert picture("Ⓐ") == picture("Ⓑ")  # the same box
    monkeypatch.setattr(canvas, "_FALLBACKS", ("No Such Font", "STIXGeneral"))
    assert picture("Ⓐ") != picture("Ⓑ")


def test_a_mode_states_its_eigenvalue():
    u = pf.Space(SQUARE).interpolate("x")
    result = pf.Result(values={"eigenvalues": [1.5, 2.5]}, fields={"mode_2": u})
    assert result.figure("mode_2").axes[0].get_title() == "eigenvalue 2.5"


@pytest.mark.parametrize("own", [False, True])
def test_a_still_states_its_time_and_has_the_colours_of_the_animation(own):
    space, frames = pf.Space(SQUARE), pf.Frames(1)
    for step, formula in enumerate(["8*x - 4", "x"]):
        frames.record(step, 2.5 * step, u := space.interpolate(formula))
    figures = {"u": lambda figure: u.plot(figure.subplots())} if own else {}
    result = pf.Result(fields={"u": u, "k": 2 * u}, figures=figures, series={"u": frames})
    still, other = (result.figure(name).axes[0] for name in "uk")
    assert (still.get_title(), still.images[0].get_clim()) == ("t = 2.5", (-4, 4))
    assert (other.get_title(), other.images[0].get_clim()) == ("", (0, 2))


def test_a_mesh_a_field_and_a_result_show_themselves_in_a_notebook():
    u = pf.Space(SQUARE).interpolate("x")
    for each in SQUARE, u, pf.VectorFunction(u.space, SQUARE.points):
        pixels = np.asarray(Image.open(io.BytesIO(each._repr_png_())).convert("L"))
        assert 0.01 < (pixels < 250).mean() < 0.95
    page = pf.Result(values={"a<": 1.234}, error_bars={"a<": 0.02}, fields={"u": u})._repr_html_()
    for part in "a&lt;", "1.23 ± 0.02", "data:image/png", "tex2jax_ignore mathjax_ignore":
        assert part in page

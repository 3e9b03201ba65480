"""The report as a colleague's browser shows it, on a phone and on paper."""

import os

import numpy as np
import pytest

import chromium
import plugfem as pf

pytestmark = pytest.mark.skipif(
    chromium.PROGRAM is None or os.name != "posix", reason="needs chromium on the path, and POSIX"
)

TITLE = "Wärmebrücke <b>7</b> & </title><script>window.ran = 1</script>"
EDGE = "<img src=absent.png onerror='window.ran = 1'>"
LONG = "mean_temperature_of_the_outer_wall_" + "x" * 60
CASE = f"""\
# </pre><link rel=stylesheet href=absent.css> &amp;\ta tab, and a long line: {"#" * 150}
title = "{TITLE}"
mesh = "square-4"
refine = 1
probes = [[0.5, 0.5], [9, 9]]
time = {{ end = 0.5, steps = 3 }}

[boundary."{EDGE}"]
where = "x < 0.001"
dirichlet = "100*t"

[outputs]
{LONG} = {{ mean = "u" }}
slope = {{ value = "grad(u)", at = [0.3, 0.4] }}"""
SECTIONS = ["What was asked", "The answer", "Pictures", "Why to believe it", "How to repeat it"]
IS_SHOWN = "e.checkVisibility()"


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    opened = chromium.Browser(tmp_path_factory.mktemp("profile"))
    yield opened
    opened.close()


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    (folder / "wall.toml").write_text(CASE, "utf-8")
    with pytest.warns(pf.PlugfemWarning):
        result = pf.run(folder / "wall.toml")
    result.tables["wide"] = {f"column_{k}": [np.pi * 1e-9] * 3 for k in range(30)}
    result.checks.append(pf.Check.close(EDGE, 1.5, 1, relative=0.1, meaning=TITLE))
    result.save(folder / "out")
    # Alone in a folder, as when it was sent by mail.
    return (folder / "out/report.html").rename(folder / "report.html")


def sticking_out(browser, selector):
    """The text of what reaches beyond the page's right edge."""
    is_out = "e.getBoundingClientRect().right > document.documentElement.clientWidth + 0.5"
    return list(filter(None, browser.each(selector, f"{is_out} && e.outerHTML.slice(0, 80)")))


def test_it_is_one_file_whose_images_decode(browser, report):
    browser.open(report, 1000)
    assert browser.requests == [report.as_uri()]
    widths = dict(browser.each("img", "[e.alt, e.complete && e.naturalWidth]"))
    assert {"geometry", "u", "u over time", "history of slope"} < widths.keys()
    assert min(widths.values()) > 300


def test_the_sections_come_in_order(browser, report):
    browser.open(report, 1000)
    placed = browser.each("h2", "[e.getBoundingClientRect().top, e.innerText]")
    assert [text for _, text in sorted(placed)] == SECTIONS
    assert browser.each(".asked img", "e.alt") == ["geometry"]
    assert browser.each(".answer tbody th", "e.innerText.split('\\n')[0]")[:2] == [LONG, "slope"]


def test_users_text_stays_text(browser, report):
    browser.open(report, 1000)
    assert browser.value("window.ran") is None
    assert browser.each("script, b, body link, img:not([src^='data:'])", "e.outerHTML") == []
    assert [browser.value("document.title"), *browser.each("h1", "e.innerText")] == [TITLE] * 2
    assert EDGE in browser.each(".asked th", "e.innerText")
    assert browser.each("pre", "e.textContent")[-1] == CASE
    (failed,) = browser.each("li.failed", "e.innerText")
    assert EDGE in failed
    assert TITLE in failed


def test_it_fits_a_phone_with_all_unfolded(browser, report):
    browser.open(report, 400)
    browser.each("details", "e.open = true")
    assert browser.value("document.documentElement.scrollWidth") <= 400
    assert sticking_out(browser, "body *:not(.data, .data *)") == []  # these scroll by themselves
    sizes = browser.each("p, td, small, pre", "parseFloat(getComputedStyle(e).fontSize)")
    assert min(sizes) >= 12


def test_what_is_folded_on_a_screen_is_printed_and_fits_the_sheet(browser, report):
    browser.open(report, 1000)
    assert browser.each("summary", "e.innerText") == ["History (4 rows)", "Solver details"]
    assert not any(browser.each("details td", IS_SHOWN))
    browser.open(report, 672, "print")  # A4 within the margins
    assert all(browser.each("details td", IS_SHOWN))
    assert sticking_out(browser, "body *") == []
    shown = dict(browser.each("img", f"[e.alt, {IS_SHOWN}]"))
    assert (shown["u"], shown["u over time"]) == (True, False)
    assert browser.pdf().startswith(b"%PDF")


def test_in_a_notebook_it_leaves_the_page_around_it_alone(browser, tmp_path):
    own = "<h2 id=own>a</h2><table id=own><tr><td id=own>b</table><p id=own class=warning>c"
    styles = []
    for added in "", pf.Result(values={"a": 1}, warnings=["mind"])._repr_html_():
        (tmp_path / "page.html").write_text(f"<meta charset=utf-8>{own}</p>{added}", "utf-8")
        browser.open(tmp_path / "page.html", 800)
        look = "(s => [s.font, s.color, s.padding, s.background, s.border])(getComputedStyle(e))"
        styles.append(browser.each("body, #own", look))
    assert styles[0] == styles[1]
    assert "mind" in browser.value("document.body.innerText")

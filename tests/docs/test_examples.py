import re

import numpy as np
import pytest

import plugfem as pf
from make_gallery import PAGE, gallery_page, known_answers, picture
from plugfem.examples import example_files

EXAMPLES = example_files()
# A clamp ends in a singular corner, of which the example's comments tell.
WARNINGS = {"bracket": ["No error bar for von_mises_max"]}


@pytest.mark.filterwarnings("ignore::plugfem.PlugfemWarning")
@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_meets_its_known_answer(name, cli):
    assert cli("example", name).status == 0
    result = pf.run(f"{name}.toml")
    assert result.title
    assert result.passed
    assert [text.partition(":")[0] for text in result.warnings] == WARNINGS.get(name, [])
    assert picture(EXAMPLES[name])[0].removesuffix(".png") in {*result.figures, *result.fields}
    answers = known_answers(EXAMPLES[name])
    assert answers
    for known in answers:
        key, index = re.fullmatch(r"(\w+)(?:\[(\d+)\])?", known.name).groups(default=0)
        value, bar = (np.ravel(of[key])[int(index)] for of in (result.values, result.error_bars))
        assert value == pytest.approx(float(known.value), abs=float(known.tolerance)), known
        assert bar < 0.05 * abs(value), known


def test_the_gallery_is_up_to_date():
    assert PAGE.read_text("utf-8") == "\n".join(gallery_page()) + "\n", "run docs/make_gallery.py"

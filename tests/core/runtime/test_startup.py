import subprocess
import sys

SCRIPT = """
import sys, plugfem, numpy
assert "numpy.f2py" not in sys.modules
for name in ("f2py", "testing", "ma", "fft", "polynomial"):
    assert getattr(numpy, name) is sys.modules["numpy." + name]
import scipy.fft
assert scipy.fft.fftfreq(2).tolist() == [0, -0.5]
"""


def test_numpy_is_whole_after_a_start_that_leaves_parts_of_it_out():
    assert subprocess.run([sys.executable, "-c", SCRIPT]).returncode == 0

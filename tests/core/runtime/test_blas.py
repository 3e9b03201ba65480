import os
import subprocess
import sys

SCRIPT = """
from concurrent.futures import ThreadPoolExecutor
from threadpoolctl import threadpool_info
from plugfem.runtime.blas import single_threaded_blas

def threads():
    return [found["num_threads"] for found in threadpool_info() if found["user_api"] == "blas"]

def limited():
    with single_threaded_blas():
        return threads()

usual = set(threads())
with single_threaded_blas():
    import scipy.linalg
    assert set(limited()) == {1}
assert set(threads()) == usual

with ThreadPoolExecutor(1) as pool:
    assert set(pool.submit(limited).result()) == {1}
    block = single_threaded_blas()
    block.__enter__()
    pool.submit(block.__exit__, None, None, None).result()
    assert set(threads()) == usual
"""


def test_the_limit_reaches_a_late_library_and_holds_in_any_thread():
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "2"}
    assert subprocess.run([sys.executable, "-c", SCRIPT], env=environment).returncode == 0

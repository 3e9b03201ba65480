"""The program in which the mesher runs, within limits on time and memory.

It reads a pickled request from standard input, and writes pickled dicts, each of which updates
the reply. So if the process dies, the reply still says which shape it was busy with.
"""

import ctypes
import faulthandler
import os
import pickle
import runpy
import signal
import sys
import threading
import time
from contextlib import suppress
from typing import Any


def _limit_time(seconds: float) -> None:
    """Neither timer needs the interpreter, which native code may never return to."""
    if sys.platform == "win32":
        faulthandler.dump_traceback_later(seconds, exit=True)
    else:
        signal.setitimer(signal.ITIMER_PROF, seconds)  # processor time: a busy machine is no fault


def _confine(parent: int, memory: float) -> None:
    """End with the parent, leave no core file, and take no more than the `memory` in bytes."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    if sys.platform == "win32":
        return
    import resource

    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_DATA, (int(memory), int(memory)))
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(1, signal.SIGKILL)  # PR_SET_PDEATHSIG
    threading.Thread(target=watch, daemon=True).start()


def main() -> None:
    """Answer one request."""
    # By its path, as importing the package would take longer than most meshes.
    answer = runpy.run_path(os.path.join(os.path.dirname(__file__), "mesher.py"))["answer"]
    with os.fdopen(os.dup(1), "wb") as channel:
        os.dup2(2, 1)  # the native code prints

        def report(**news: Any) -> None:
            channel.write(pickle.dumps(news))
            channel.flush()

        request = pickle.load(sys.stdin.buffer)
        _confine(request["parent"], request["memory"])
        _limit_time(request["seconds"])
        answer(request, report, _limit_time)


if __name__ == "__main__":
    main()
    os._exit(0)  # the libraries' destructors are slow

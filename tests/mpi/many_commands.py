"""Carry out many commands in one launch, since starting costs more than solving.

The first argument is a JSON file of {name: {"words": [...], "petsc": "options"}}. Each rank writes
what it printed, and its exit codes, into the file named by the second argument and its rank.
"""

import io
import json
import os
import sys
import time
import traceback
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

from plugfem.cli import main


def carry_out(words, petsc=""):
    if petsc:
        from petsc4py import PETSc

        PETSc.Options().insertString(petsc)
    with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as err:
        try:
            main(words)
        except SystemExit as ending:
            code = ending.code
        except Exception:
            code = 1
            traceback.print_exc()
    for word in petsc.split():
        if word[0] == "-" and word[1].isalpha():
            PETSc.Options().delValue(word)
    return {"code": code, "out": out.getvalue(), "err": err.getvalue()}


if __name__ == "__main__":
    answers, file = {}, Path(f"{sys.argv[2]}-{os.environ.get('PMI_RANK', 0)}.json")
    for name, command in json.loads(Path(sys.argv[1]).read_text()).items():
        start = time.monotonic()
        answers[name] = carry_out(**command) | {"seconds": time.monotonic() - start}
        file.write_text(json.dumps(answers))

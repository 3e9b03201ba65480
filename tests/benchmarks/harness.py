"""What the libraries' job files share. Each is run as `python FILE JOB [SIZE [VARIANT]]`.

A job is a generator function of the size. It prepares, yields, does the timed work, yields again,
and then yields an answer that the libraries must agree on. It has a dict of variants: set-ups
that are each tried once, after which the fastest is repeated. Without a size, they are listed.
"""

import json
import resource
import sys
import time

SECONDS_TO_REPEAT = 6
SQUARE_POINTS = [[0, 0], [1, 0], [1, 1], [0, 1], [0.5, 0.5]]
SQUARE_CELLS = [[4, k, (k + 1) % 4] for k in range(4)]


def refined_square(times):
    """Points and cells for the peers, with plugfem's numbering, which is good for caches."""
    import plugfem as pf

    mesh = pf.SimplexMesh(SQUARE_POINTS, SQUARE_CELLS).refined(times)
    return mesh.points.copy(), mesh.cells.copy(), mesh.boundary.vertices


def refined_cube(times):
    import plugfem as pf

    mesh = pf.load_mesh("cube-6").refined(times)
    return mesh.points.copy(), mesh.cells.copy()


def _time(job, size):
    steps = job(size)
    next(steps)
    start = time.perf_counter()
    next(steps)
    seconds = time.perf_counter() - start
    return seconds, float(next(steps))


def peak_bytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )


def serve(jobs, agree=lambda value: value, report=print):
    """`agree` makes several ranks take the same decision."""
    variants = jobs.get(sys.argv[1], {})
    if len(sys.argv) == 2:
        report(json.dumps(list(variants)))
        return
    size, *chosen = sys.argv[2:]
    if chosen:  # one cold run, for timing a whole process
        report(json.dumps({"answer": _time(variants[chosen[0]], int(size))[1]}))
        return
    first = {}
    for variant, job in variants.items():
        _time(job, int(size) - 3 if int(size) < 20 else int(size) // 20)
        first[variant] = agree(_time(job, int(size)))
    if not first:
        report("null")
        return
    best = min(first, key=first.get)
    runs, end = [first[best]], time.perf_counter() + SECONDS_TO_REPEAT
    while len(runs) < 2 or agree(len(runs) < 9 and time.perf_counter() < end):
        runs.append(_time(variants[best], int(size)))
    report(
        json.dumps(
            {
                "variant": best,
                "times": [seconds for seconds, _ in runs],
                "answer": runs[0][1],
                "peak": peak_bytes(),
                "tried": first,
            }
        )
    )

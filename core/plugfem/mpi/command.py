"""`plugfem run` on all ranks: one result, which rank 0 delivers, and a piece of the fields each."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from plugfem.cases.hosting import host
from plugfem.cases.options import CaseParameters
from plugfem.io.formats.vtk_writer import Contents, write_pieces_list
from plugfem.io.vtu import write_fields
from plugfem.messages.errors import InputError
from plugfem.messages.feedback import warn
from plugfem.mpi.cluster import Cluster, entries_of, refusal
from plugfem.mpi.world import World
from plugfem.problems.problem import Job
from plugfem.results.fields import Nodal, nodal_field
from plugfem.results.result import Result
from plugfem.results.saving import Writers

Deliver = Callable[[Callable[[], Result], Writers], Result]


def run_shared(world: World, job: Job, deliver: Deliver, *, is_saved: bool, advice: str) -> Result:
    """The result without its fields. On rank 0, deliver(compute, more files) saves and prints."""
    if not issubclass(job.problem.parameters, CaseParameters):
        kind = "exercise" if job.problem.sheet else "problem"
        raise refusal(
            f"The {kind} '{job.name}'",
            "Only problems with a Model and the shared keys of a case file can. Run it without "
            "mpiexec or srun.",
        )
    if len(set(world.gather((job.name, repr(job.given))))) > 1:
        raise InputError(f"The ranks have read different cases. {advice}")
    fields: dict[str, Nodal] = {}

    def compute() -> Result:
        result = _computed(world, job)
        with world.together():
            names = result.fields if is_saved else ()
            fields.update({name: nodal_field(name, result.fields) for name in names})
            if len({u.space.mesh for u in fields.values()}) > 1:
                raise refusal("A result with fields on several meshes")
        return replace(result, fields={}, series={})

    def write(listing: Path | None) -> None:
        _write_fields(world, listing, fields)

    with world.together():
        if world.rank == 0:
            return deliver(compute, {"fields.pvtu": write})
        result = compute()
        if is_saved:
            write(None)
        return result


def _computed(world: World, job: Job) -> Result:
    cluster = Cluster(world)
    token = host.set(cluster)
    try:
        with world.together():
            result = job.run()
    finally:
        host.reset(token)
    if not cluster.entries:
        raise refusal(f"The problem '{job.name}', which solves no Model,")
    added = dict(entries_of(result).items() - cluster.entries.items())
    opinions = world.gather(added)
    for name in sorted(set().union(*opinions)):
        if len({each.get(name) for each in opinions}) > 1:
            raise InputError(
                f"The problem '{job.name}' takes {name} from one rank's part of the mesh. Its code "
                "must use state.value, state.gathered or integrate for that; or run without MPI."
            )
    warnings = list(dict.fromkeys(text for each in world.gather(result.warnings) for text in each))
    for text in warnings[len(result.warnings) :] if world.rank == 0 else ():
        warn(text)
    return replace(
        result,
        values=result.values | {"solver_ranks": world.size},
        figures={name: each for name, each in result.figures.items() if each in cluster.figures},
        warnings=warnings,
    )


def _write_fields(world: World, listing: Path | None, fields: dict[str, Nodal]) -> None:
    """Each rank writes its piece beside the `listing`, which only rank 0 knows."""
    if listing is not None and fields:
        listing.with_suffix("").mkdir()
    path = world.first(listing and listing.absolute())
    if path is None or not fields:
        return
    names = [f"{path.stem}/{rank:04}.vtu" for rank in range(world.size)]
    with world.together():
        try:
            mesh = next(iter(fields.values())).space.mesh
            contents: Contents = write_fields(path.parent / names[world.rank], mesh, fields)
        except OSError as error:
            raise InputError(
                f"Rank {world.rank} cannot write its piece of the fields: {error.strerror}. All "
                "ranks must reach the output folder under the same path."
            ) from None
    if world.rank == 0:
        write_pieces_list(path, contents, names)

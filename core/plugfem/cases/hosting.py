"""Where a case is solved: by default in this process alone."""

from contextvars import ContextVar

from plugfem.cases.options import CaseParameters
from plugfem.mesh.base import Mesh
from plugfem.models.analyses import Analysis
from plugfem.results.result import Result
from plugfem.runtime.memory import refined_count, require_memory


class Host:
    """One process. A subclass shares the mesh out among several."""

    def admit(self, options: CaseParameters) -> None:
        """Refuse keys that cannot be served here."""

    def require_room(self, analysis: Analysis, mesh: Mesh, refine: int) -> None:
        """Refuse a refinement of the coarse mesh that cannot be solved here."""
        dofs, size = analysis.size(refined_count(len(mesh.cells), mesh.dimension, refine))
        what = f"With refine = {refine}, solving for {dofs:.3g} unknowns"
        require_memory(size, what, "Refine less.")

    def share_of(self, mesh: Mesh, to_go: int) -> Mesh:
        """What this process keeps of a level, which `to_go` finer ones follow."""
        return mesh

    def note(self, result: Result) -> None:
        """See a result before the model's own code adds to it."""


_ALONE = Host()
host: ContextVar[Host] = ContextVar("host", default=_ALONE)

"""Pictures as PNG data, which is how a mesh and a field show themselves in a notebook."""

from plugfem.drawing.canvas import png_data
from plugfem.drawing.fields import function_figure
from plugfem.drawing.meshes import mesh_figure
from plugfem.drawing.rasters import Shown
from plugfem.mesh.base import Mesh


def png_of(shown: Mesh | Shown) -> bytes:
    """The figure that a result would have of it."""
    if isinstance(shown, Mesh):
        return png_data(mesh_figure(shown))
    return png_data(function_figure(shown, shown.name))

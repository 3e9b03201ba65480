"""Reading meshes and case files; writing results."""

"""One solve shared among MPI processes, on PETSc. It is imported only under a launcher."""

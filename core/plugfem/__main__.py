"""python -m plugfem."""

from plugfem.cli import main

if __name__ == "__main__":
    main()

"""pip install, with each lower bound among the arguments taken as the exact version."""

import subprocess
import sys

pinned = [argument.replace(">=", "==") for argument in sys.argv[1:]]
sys.exit(subprocess.call([sys.executable, "-I", "-m", "pip", "install", *pinned]))

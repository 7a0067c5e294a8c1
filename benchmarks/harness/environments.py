"""Each peer's own virtual environment, outside the checkout."""

import subprocess
import sys
from pathlib import Path

import platformdirs

HOME = platformdirs.user_cache_path("l0screen-benchmarks")

REQUIREMENTS = {
    "okridge": ["okridge==0.1.1", "requests"],
    "el0ps": ["el0ps==0.0.4", "mpich"],
    "l0bnb": ["l0bnb==1.0.0", "numpy<2"],
    "abess": ["abess==0.4.11"],
}


def install(peer: str) -> Path:
    """The interpreter of the peer's environment, which is built if it is missing or stale."""
    folder = HOME / "environments" / peer
    python, stamp = folder / "bin" / "python", folder / "requirements.txt"
    wanted = "\n".join(REQUIREMENTS[peer])
    if not (python.exists() and stamp.exists() and stamp.read_text() == wanted):
        print(f"installing {peer} into {folder}", file=sys.stderr)
        subprocess.run([sys.executable, "-m", "venv", "--clear", folder], check=True)
        subprocess.run([python, "-m", "pip", "install", "--quiet", *REQUIREMENTS[peer]], check=True)
        stamp.write_text(wanted)
    return python

"""Put a seeded sample of small faults into the statistics, and list those that no test catches.

mutmut does the work, in a copy of the project. pyproject.toml says which files it changes.
"""

import argparse
import os
import random
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[2]
CAUGHT = ("killed", "segfault")  # a timeout is listed, since it need not be the fault's doing
LEAST_CAUGHT = 0.85
# mutmut has no command that makes the mutants without running them.
MAKE_MUTANTS = "import mutmut.__main__ as m; m.copy_src_dir(); m.create_mutants(2)"


def python(folder, *arguments):
    # mutmut forks, and a child would wait for ever on the threads of its parent's Dask pool.
    environment = os.environ | {"DASK_SCHEDULER": "synchronous"}
    command = [sys.executable, *arguments]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stdout[-5000:] + done.stderr[-5000:])
    return done.stdout


def outcomes(folder):
    """What became of each mutant, by its name."""
    lines = python(folder, "-m", "mutmut", "results", "--all", "true").splitlines()
    return dict(line.strip().split(": ") for line in lines if ": " in line)


def try_sample(folder, size, seed, n_processes):
    for name in ("rsa_complete", "tests"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "conftest.py"):
        shutil.copy(ROOT / name, folder)
    python(folder, "-c", MAKE_MUTANTS)
    every = sorted(outcomes(folder))
    sample = random.Random(seed).sample(every, size)
    python(folder, "-m", "mutmut", "run", "--max-children", str(n_processes), *sample)
    found = outcomes(folder)
    missed = sorted(name for name in sample if found[name] not in CAUGHT)
    for name in missed:
        print(python(folder, "-m", "mutmut", "show", name))
    print(f"Caught {size - len(missed)} of a sample of {size}, out of {len(every):,} mutants.")
    return 1 - len(missed) / size


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", type=int, default=150)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--processes", type=int, default=2)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        share = try_sample(Path(scratch), options.size, options.seed, options.processes)
    sys.exit(share < LEAST_CAUGHT)

"""Run benchmarks and print one table: python -m benchmarks [NAME ...]"""

import argparse
import importlib
import tempfile
from pathlib import Path

from .harness import SHARED

# Whether each needs the shared data, and whether it is too long to run unasked.
BENCHMARKS = {
    "registration": (True, False),
    "methods": (True, False),
    "unattended": (True, False),
    "models": (False, False),
    "expression": (True, False),
    "using": (True, False),
    "texture": (True, False),
    "tissue": (True, True),
    "finer": (True, True),
    "memory": (False, True),
    "scale": (False, True),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(BENCHMARKS))
    names = parser.parse_args().names or [name for name, (_, long) in BENCHMARKS.items() if not long]
    if unknown := set(names) - set(BENCHMARKS):
        parser.error(f"there is no benchmark {min(unknown)!r}")
    print("| Work | Measured | Beside | Target |\n|---|---|---|---|")
    for name in names:
        if BENCHMARKS[name][0] and not SHARED.is_dir():
            print(f"| {name} | skipped: the reference data is not at {SHARED} | | |")
            continue
        with tempfile.TemporaryDirectory() as folder:
            for row in importlib.import_module(f"benchmarks.{name}").run(Path(folder)):
                print(row, flush=True)


if __name__ == "__main__":
    main()

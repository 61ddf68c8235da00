"""Run benchmarks, and print each as a Markdown table."""

import argparse
import importlib
import os
import platform
import tempfile
import time
from pathlib import Path

from benchmarks.harness import Missing

# A benchmark is a file here that defines run(folder).
NAMES = sorted(path.stem for path in Path(__file__).parent.glob("*.py") if "\ndef run(" in path.read_text())


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"Default: all of {', '.join(NAMES)}.")
    names = parser.parse_args().names or NAMES
    if unknown := set(names) - set(NAMES):
        parser.error(f"there is no benchmark {', '.join(unknown)}")
    print(f"{os.cpu_count()} cores, {platform.machine()}, {platform.system()}, Python {platform.python_version()}")
    for name in names:
        module, start = importlib.import_module(f"benchmarks.{name}"), time.monotonic()
        print(f"\n## {name}: {module.__doc__}\n", flush=True)
        with tempfile.TemporaryDirectory(prefix="tractlens-bench-") as folder:
            try:
                for index, row in enumerate(module.run(Path(folder))):
                    print(
                        "| " + " | ".join(row) + " |" + "\n|" * (index == 0) + "---|" * len(row) * (index == 0),
                        flush=True,
                    )
            except Missing as missing:
                print(f"NOT RUN: {missing}")
        print(f"\n({time.monotonic() - start:.0f} s)")


if __name__ == "__main__":
    main()

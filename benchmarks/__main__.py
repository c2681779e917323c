"""`python -m benchmarks [NAME...]`: run the named benchmarks, or all, each in a process of its own."""

import importlib
import subprocess
import sys
from pathlib import Path

from scripts.isolate import isolate_network

NAMES = sorted({path.stem for path in Path(__file__).parent.glob("*.py")} - {"__main__", "harness"})


def main(names: list[str]) -> int:
    if unknown := set(names) - set(NAMES):
        sys.exit(f"no benchmark {', '.join(unknown)}; there are: {', '.join(NAMES)}")
    if len(names) > 1:
        return max(subprocess.call([sys.executable, "-m", "benchmarks", name]) for name in names)
    isolate_network()
    print(names[0], flush=True)
    for result in importlib.import_module(f"benchmarks.{names[0]}").measure():
        line = f"  {result.work}: {result.value:.4g} {result.unit}"
        if result.baseline_value is not None:
            line += f" | {result.baseline}: {result.baseline_value:.4g} {result.unit}"
            line += f" | ratio: {result.value / result.baseline_value:.3g}" if result.baseline_value else ""
        print(line + (f" | aim: {result.aim}" if result.aim else ""), flush=True)
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:] or NAMES))

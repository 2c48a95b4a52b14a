"""Try `brianstdp predict` on each of Brian2's examples in the folders synapses and frompapers.

Each must give a prediction or a refusal in one line, and none a traceback or a hang. The examples
come from the source distribution of the installed Brian2, as in brian2_examples.py.
"""

import argparse
import collections
import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from brian2_examples import examples_in

FOLDERS = "synapses", "frompapers"
PATIENCE = 600  # seconds, after which a script counts as hanging
REFUSED = 2  # the command's exit status
SHOWN = 4000  # characters of a traceback
FAULTS = "TRACEBACK", "HANG", "FAILED"


def outcome_of(script: Path) -> tuple[str, str]:
    """The kind of outcome, and what the command said."""
    command = [sys.executable, "-m", "brianstdp", "predict", script.name, "--json"]
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, cwd=script.parent, text=True, process_group=0, **pipes) as child:
        try:
            printed, errors = child.communicate(timeout=PATIENCE)
        except subprocess.TimeoutExpired:
            os.killpg(child.pid, signal.SIGKILL)  # with the workers that a script has started
            return "HANG", ""
    said = errors.rpartition("brianstdp: ")[2].strip()
    if (start := errors.find("Traceback")) >= 0:
        return "TRACEBACK", errors[start : start + SHOWN]
    if child.returncode == REFUSED:
        return "not run" if said.startswith(script.name) else "refused", said
    if child.returncode:
        return "FAILED", said
    prediction = json.loads(printed)
    rates = [f"{name} {x['rate'][-1]:.3g} Hz" for name, x in prediction["groups"].items()]
    kind = "measured" if any(x.startswith("Measured") for x in prediction["notes"]) else "derived"
    return kind, "\n".join([", ".join(rates), *prediction["notes"]])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, help="has or keeps the distribution")
    parser.add_argument("--only", nargs="*", default=[""], help="parts of the scripts' names")
    options = parser.parse_args()
    counts: collections.Counter[str] = collections.Counter()
    with tempfile.TemporaryDirectory() as scratch:
        examples = examples_in(options.folder or Path(scratch))
        for script in sorted(x for name in FOLDERS for x in (examples / name).rglob("*.py")):
            name = script.relative_to(examples).as_posix()
            if not any(part in name for part in options.only):
                continue
            start = time.perf_counter()
            kind, said = outcome_of(script)
            counts[kind] += 1
            print(f"{name}: {kind} in {time.perf_counter() - start:.0f} s")
            print("".join(f"    {line}\n" for line in said.splitlines()), end="", flush=True)
    print(f"{counts.total()} scripts:", ", ".join(f"{n} {x}" for x, n in counts.most_common()))
    sys.exit(any(counts[kind] for kind in FAULTS))


if __name__ == "__main__":
    main()

"""Run the scripts of docs/gallery.md, or those that are named, and save their pictures."""

import argparse
import multiprocessing
import re
import runpy
import time
from pathlib import Path

import matplotlib

ROOT = Path(__file__).parents[1]
LINKED = re.findall(r"\(\.\./(models/\w+\.py)\)", (ROOT / "docs/gallery.md").read_text())


def draw(script: Path, pictures: Path) -> None:
    matplotlib.use("Agg")
    from matplotlib import pyplot

    start = time.perf_counter()
    pyplot.show = lambda: pyplot.savefig(pictures / f"{script.stem}.png", dpi=100)
    runpy.run_path(str(script), run_name="__main__")
    print(f"{script.name} took {time.perf_counter() - start:.0f} s")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scripts", nargs="*", type=Path, default=[ROOT / name for name in LINKED])
    parser.add_argument("--pictures", type=Path, default=Path("results/figures"), metavar="DIR")
    options = parser.parse_args()
    options.pictures.mkdir(parents=True, exist_ok=True)
    for script in options.scripts:  # a process holds one compiled network
        process = multiprocessing.Process(target=draw, args=(script, options.pictures))
        process.start()
        process.join()
        if process.exitcode:
            raise SystemExit(f"{script.name} failed.")

"""The progress bar."""

import sys

from tqdm import tqdm


def progress_bar(total: int, done: int, unit: str, show: bool, delay: float = 0) -> tqdm:
    """A bar on standard error with the time left; sparing where that goes to a log file."""
    live = sys.stderr.isatty() or "ipykernel" in sys.modules
    return tqdm(
        total=total,
        initial=done,
        unit=unit,
        disable=not show or done == total,
        delay=delay,
        mininterval=0.2 if live else 10,
        bar_format="{l_bar}{bar}| {n_fmt}/{total_fmt} {unit}s, {elapsed} spent, {remaining} left",
    )

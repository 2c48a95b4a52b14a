"""The picture that goes beside a stored result."""

from pathlib import Path

import xarray as xr
from matplotlib.figure import Figure

from ...plots.style import write_png
from .grids import overview
from .traces import THREE_PANELS, memory


def write_picture(result: xr.Dataset, folder: Path, method: str | None = None) -> Path:
    """Write ``memory.png`` or ``sweep.png``, without touching pyplot's state."""
    figure = Figure(figsize=THREE_PANELS, layout="constrained")
    if result.attrs.get("kind") == "sweep":
        path = folder / "sweep.png"
        overview(result, figure)
    else:
        path = folder / "memory.png"
        memory(result, figure.subplots(1, 3), method=method)
    write_png(figure, path)
    return path

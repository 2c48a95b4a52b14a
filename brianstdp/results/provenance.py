"""What a dataset says about itself: its format, its model, and the versions that made it."""

from collections.abc import Mapping
from functools import cache
from importlib import metadata
from typing import Any

from .._version import __version__

FORMAT_VERSION = 3
#: The attribute that marks a dataset as converted to physical units.
PHYSICAL = "physical_units"
_PACKAGES = ("brianstdp", "brian2", "numpy", "scipy")


def attributes(kind: str, model: object, **settings: object) -> dict[str, object]:
    """What every stored dataset says about itself."""
    seed = settings.get("seed")
    if isinstance(seed, int) and seed >= 2**63:  # netCDF has no wider integer
        settings["seed"] = str(seed)
    about = {"format_version": FORMAT_VERSION, "kind": kind, "model": str(model)}
    return about | settings | _versions()


@cache
def _versions() -> dict[str, str]:
    return {
        f"{name}_version": __version__ if name == "brianstdp" else metadata.version(name)
        for name in _PACKAGES
    }


def provenance(stored: Mapping[str, Any], since: str | None) -> dict[str, str]:
    """The versions that began a stored result, and a line for others that continue it ``since``."""
    kept = {name: stored[name] for name in (*_versions(), "continued_with") if name in stored}
    first, now = (
        ", ".join(f"{name} {source.get(f'{name}_version')}" for name in _PACKAGES)
        for source in (stored, _versions())
    )
    lines = kept.get("continued_with", "").splitlines()
    if since is not None and now != (lines[-1].partition(": ")[2] if lines else first):
        kept["continued_with"] = "\n".join([*lines, f"{since}: {now}"])
    return kept

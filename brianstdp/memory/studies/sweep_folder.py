"""The output folder of a sweep: what it holds, and the settings that this binds a rerun to."""

import contextlib
from functools import cached_property
from pathlib import Path
from typing import Any

import xarray as xr

from ..._errors import ParameterError, StorageError
from ..._files import write_bytes
from ...model import units_of
from ...model.quantities import format_quantity, parse_quantity
from ...model.units import has_units
from ...results import storage
from ...results.provenance import attributes, provenance
from ..model import Model
from ..results.grid import VARIABLES, spreadsheet
from ..results.selection import additions, require, with_additions
from .settings import check_extends, check_same, settle

SETTINGS = ("seed", "episodes", "trials", "dt", "scheme", "max_age")


class SweepFolder:
    """Locked until ``stack`` is left. Without a ``path`` it holds and keeps nothing."""

    def __init__(self, stack: contextlib.ExitStack, path: Path | None) -> None:
        self.path, self.stored, self._added = path, None, None
        self.attrs: dict[str, Any] = {}
        if path is None:
            return
        stack.enter_context(storage.locked(path))
        if (path / storage.RESULT).exists():
            raise ParameterError(f"{path} holds a single run, so choose a new folder.")
        if (path / storage.SWEEP).exists():
            self.stored = stored = storage.read(path / storage.SWEEP)
            storage.check_kind(stored, "sweep")
            storage.check_attributes(stored, "model", "method", "varied")
            require(stored, f"Continuing {path / storage.SWEEP}", ["point"])
            self.attrs = dict(stored.attrs)
            self._added = additions(stored, VARIABLES)
            # Left in, a step that was automatic or an axis that is gone would come back.
            self._added.attrs = {k: x for k, x in self.attrs.items() if k not in SETTINGS}
            gone = [
                x for x in self.attrs["varied"].split() if x in stored.coords and not stored[x].ndim
            ]
            self._added = self._added.drop_vars(gone)

    def has(self, name: str) -> bool:
        """Whether the stored sweep has a value of this variable."""
        return self.stored is not None and name in self.stored and bool(self.stored[name].count())

    def place(self, key: str) -> Path | None:
        """The folder of a point's simulation."""
        return None if self.path is None else self.path / "points" / key

    @cached_property
    def runs(self) -> dict[str, xr.Dataset]:
        """The attributes and the progress of the stored simulations, by the key of their point."""
        found = {}
        for file in sorted(self.path.glob(f"points/*/{storage.RESULT}")) if self.path else ():
            # A file that cannot be used fails its own point.
            with contextlib.suppress(StorageError, ParameterError):
                run = storage.read(file, only=["completed"])
                storage.check_attributes(run, "model", "seed", "dt", "scheme", "max_age")
                require(run, "A run", ["completed", "trial", "episode"])
                found[file.parent.name] = run
        return found

    @cached_property
    def recorded(self) -> dict[str, Any]:
        """The stored settings, without ``dt`` and ``max_age`` if they are automatic."""
        found = {name: self.attrs[name] for name in SETTINGS if name in self.attrs}
        if self.runs and "scheme" not in found:
            found = self._inferred() | found
        return found | ({"seed": int(found["seed"])} if "seed" in found else {})

    def _inferred(self) -> dict[str, Any]:
        """Format 1 has these settings only in each point's file."""
        runs = [run.attrs for run in self.runs.values()]
        found = {name: runs[0][name] for name in ("seed", "scheme")}
        for name in ("dt", "max_age"):
            given = {name: None, "initial_variance": 0}
            defaults = (
                settle(Model.loads(x["model"]), x["scheme"], "brianstdp", **_given(x) | given)
                for x in runs
            )
            value = runs[0][name]
            if all(x[name] == value for x in runs) and any(
                vars(x)[name] != value for x in defaults
            ):
                found[name] = value
        return found

    def check_model(self, model: Model, varied: set[str], seed: int | None) -> None:
        """Refuse a sweep of another model, or with another seed."""
        if self.stored is not None:
            same = {"seed": seed} if seed is not None and "seed" in self.recorded else {}
            both = varied & set(self.attrs["varied"].split())
            check_same(self.attrs | self.recorded, model, both, **same)

    def continued(self, model: Model, given: dict[str, Any]) -> dict[str, Any]:
        """``given`` with the stored values in place of None. Any that differs is refused."""
        before = {"seed": self.recorded.get("seed")}
        if self.runs or self.has("simulated_capacity"):
            before = dict(self.recorded)
            if isinstance(dt := before.get("dt"), str):
                before["dt"] = parse_quantity("dt", dt)
            self._check_simulations(model, before, given)
        return given | {k: x for k in ("seed", "dt", "max_age") if (x := before.get(k)) is not None}

    def _check_simulations(self, model: Model, before: dict, given: dict[str, Any]) -> None:
        asked = given["trials"], given["episodes"]
        for run in self.runs.values():
            done = run.completed.to_numpy()
            check_extends((int((run.trial + 1).where(done > 0, 0).max()), int(done.max())), asked)
        if self.stored is not None and self.has("simulated_capacity"):
            held = [
                int(
                    self.stored[f"simulated_{x}"].max() if self.has(f"simulated_{x}") else before[x]
                )
                for x in ("trials", "episodes")
            ]
            check_extends((held[0], held[1]), asked)
        automatic = {"model": str(model), "scheme": given["scheme"], "seed": given["seed"]}
        automatic |= dict.fromkeys(("dt", "max_age"), "automatic")
        for stored in [run.attrs | _given(run.attrs) for run in self.runs.values()] or [
            automatic | before
        ]:
            own = Model.loads(stored["model"])
            new = {k: given[k] for k in ("seed", "dt", "scheme", "max_age") if given[k] is not None}
            for settings in (stored, new):
                if not isinstance(settings.get("dt", ""), str):
                    settings["dt"] = units_of(own.neuron).scalar("dt", settings["dt"], "time")
            check_same(stored, own, **new)

    def attributes(self, model: Model, settings: dict[str, Any]) -> dict[str, Any]:
        """What the sweep says about itself."""
        settings = {
            name: format_quantity(x) if has_units(x) else x
            for name, x in settings.items()
            if x is not None
        }
        versions = provenance(self.attrs, "later") if self.attrs else {}
        return attributes("sweep", model, **settings) | versions

    def save(self, result: xr.Dataset) -> xr.Dataset:
        """Write ``result``, and return it with what the user had added to the stored sweep."""
        merged = with_additions(result, self._added)
        if self.path is not None:
            storage.save(merged, self.path / storage.SWEEP)
            write_bytes(self.path / "sweep.csv", spreadsheet(result).encode())
        return merged


def _given(attrs: dict[str, Any]) -> dict[str, Any]:
    return {name: attrs[name] for name in ("dt", "max_age")} | {"seed": int(attrs["seed"])}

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
from ..model.changes import standard_name
from ..results.additions import Additions, additions, with_additions
from ..results.selection import require
from ..results.sweep_layout import VARIABLES, spreadsheet
from .resuming import Extent, check_extends, check_same
from .settings import settle

#: The attributes of a sweep that describe its simulations.
SETTINGS = ("seed", "episodes", "trials", "dt", "scheme", "max_age")


class SweepFolder:
    """Locked until ``stack`` is left. Without a ``path`` it holds and keeps nothing."""

    def __init__(self, stack: contextlib.ExitStack, path: Path | None) -> None:
        self.path = path
        self.stored: xr.Dataset | None = None
        self.attrs: dict[str, Any] = {}
        self._added: Additions | None = None
        if path is None:
            return
        stack.enter_context(storage.locked(path))
        if (path / storage.RESULT).exists():
            raise ParameterError(f"{path} holds a single run, so choose a new folder.")
        if (path / storage.SWEEP).exists():
            self.stored = _read_sweep(path / storage.SWEEP)
            self.attrs = dict(self.stored.attrs)
            self._added = _users_additions(self.stored)

    def has(self, name: str) -> bool:
        """Whether the stored sweep has a value of this variable."""
        return self.stored is not None and name in self.stored and bool(self.stored[name].count())

    @property
    def has_simulations(self) -> bool:
        """Whether any point was simulated, or has begun to be."""
        return self.has("simulated_capacity") or bool(self.runs)

    @property
    def chosen_method(self) -> str | None:
        """The stored sweep's theory, unless it may just have been the points' default."""
        method = self.attrs.get("method")
        return None if method in ("diffusion", "default") else method

    def place(self, key: str) -> Path | None:
        """The folder of a point's simulation."""
        return None if self.path is None else self.path / "points" / key

    @cached_property
    def runs(self) -> dict[str, xr.Dataset]:
        """The attributes and the progress of the stored simulations, by the key of their point."""
        if self.path is None:
            return {}
        runs = {}
        for file in sorted(self.path.glob(f"points/*/{storage.RESULT}")):
            # A file that cannot be used fails its own point.
            with contextlib.suppress(StorageError, ParameterError):
                run = storage.read(file, only=["completed"])
                storage.check_attributes(run, "model", "seed", "dt", "scheme", "max_age")
                require(run, "A run", ["completed", "trial", "episode"])
                runs[file.parent.name] = run
        return runs

    @cached_property
    def recorded(self) -> dict[str, Any]:
        """The stored settings, without ``dt`` and ``max_age`` if they are automatic."""
        settings = {name: self.attrs[name] for name in SETTINGS if name in self.attrs}
        if self.runs and "scheme" not in settings:
            settings = self._settings_of_format_1() | settings
        if "seed" in settings:
            settings["seed"] = int(settings["seed"])  # a very large one is stored as text
        return settings

    def _settings_of_format_1(self) -> dict[str, Any]:
        """That format has them only in each point's file.

        The user must have chosen a value that all points share and that is not always the default.
        """
        runs = [_attributes_of(run) for run in self.runs.values()]
        settings = {name: runs[0][name] for name in ("seed", "scheme")}
        for name in ("dt", "max_age"):
            value = runs[0][name]
            shared = all(attrs[name] == value for attrs in runs)
            if shared and any(_default_of(name, attrs) != value for attrs in runs):
                settings[name] = value
        return settings

    def check_model(self, model: Model, varied: set[str], seed: int | None) -> None:
        """Refuse a sweep of another model, or with another seed."""
        if self.stored is None:
            return
        settings = {"seed": seed} if seed is not None and "seed" in self.recorded else {}
        varied_before = map(standard_name, self.attrs["varied"].split())
        varied_in_both = set(map(standard_name, varied)).intersection(varied_before)
        check_same(self.attrs | self.recorded, model, settings, ignored=varied_in_both)

    def continued(self, model: Model, requested: dict[str, Any]) -> dict[str, Any]:
        """``requested`` with the stored values in place of None. Any that differs is refused."""
        binding = {"seed": self.recorded.get("seed")}
        if self.has_simulations:
            binding = dict(self.recorded)
            dt = binding.get("dt")
            if isinstance(dt, str):  # it was given with a unit
                binding["dt"] = parse_quantity("dt", dt)
            self._check_extent(Extent(requested["trials"], requested["episodes"]))
            self._check_settings(model, binding, requested)
        settings = dict(requested)
        for name in ("seed", "dt", "max_age"):
            if binding.get(name) is not None:
                settings[name] = binding[name]
        return settings

    def _check_extent(self, asked: Extent) -> None:
        """Refuse to shorten a simulation, whether a point's file holds it or only its row."""
        for run in self.runs.values():
            done = run.completed.to_numpy()
            trials_begun = (run.trial + 1).where(done > 0, 0).max()
            check_extends(Extent(int(trials_begun), int(done.max())), asked)
        if self.has("simulated_capacity"):
            check_extends(Extent(self._most("trials"), self._most("episodes")), asked)

    def _most(self, name: str) -> int:
        """The most trials or episodes behind any row. Format 1 has only the attribute."""
        if self.stored is not None and self.has(f"simulated_{name}"):
            return int(self.stored[f"simulated_{name}"].max())
        return int(self.recorded[name])

    def _check_settings(
        self, model: Model, binding: dict[str, Any], requested: dict[str, Any]
    ) -> None:
        """Refuse a seed, step, scheme or ``max_age`` that a stored simulation does not have."""
        simulations = [_attributes_of(run) for run in self.runs.values()]
        if not simulations:  # the points' files were deleted, so the sweep's own record decides
            unrecorded = {
                "model": str(model),
                "scheme": requested["scheme"],
                "seed": requested["seed"],
                "dt": "automatic",
                "max_age": "automatic",
            }
            simulations = [unrecorded | binding]
        names = ("seed", "dt", "scheme", "max_age")
        chosen = {name: requested[name] for name in names if requested[name] is not None}
        for stored in simulations:
            its_model = Model.loads(stored["model"])
            check_same(_in_tau_m(stored, its_model), its_model, _in_tau_m(chosen, its_model))

    def attributes(self, model: Model, settings: dict[str, Any]) -> dict[str, Any]:
        """What the sweep says about itself."""
        storable = {
            name: format_quantity(value) if has_units(value) else value
            for name, value in settings.items()
            if value is not None
        }
        versions = provenance(self.attrs, "later") if self.attrs else {}
        return attributes("sweep", model, **storable) | versions

    def save(self, result: xr.Dataset) -> xr.Dataset:
        """Write ``result``, and return it with what the user had added to the stored sweep."""
        merged = with_additions(result, self._added)
        if self.path is not None:
            storage.save(merged, self.path / storage.SWEEP)
            write_bytes(self.path / "sweep.csv", spreadsheet(result).encode())
        return merged


def _read_sweep(file: Path) -> xr.Dataset:
    stored = storage.read(file)
    storage.check_kind(stored, "sweep")
    storage.check_attributes(stored, "model", "method", "varied")
    require(stored, f"Continuing {file}", ["point"])
    return stored


def _users_additions(stored: xr.Dataset) -> Additions:
    # Left in, a step that was automatic or an axis that was selected away would come back.
    varied = stored.attrs["varied"].split()
    selected_away = [name for name in varied if name in stored.coords and stored[name].ndim == 0]
    kept = stored.drop_vars(selected_away)
    kept.attrs = {name: value for name, value in stored.attrs.items() if name not in SETTINGS}
    return additions(kept, VARIABLES)


def _attributes_of(run: xr.Dataset) -> dict[str, Any]:
    return run.attrs | {"seed": int(run.attrs["seed"])}


def _default_of(name: str, attrs: dict[str, Any]) -> float:
    """The ``dt`` or ``max_age`` that the run with these attributes would have had by default."""
    given = {setting: attrs[setting] for setting in ("seed", "dt", "max_age") if setting != name}
    model = Model.loads(attrs["model"])
    return getattr(settle(model, attrs["scheme"], "brianstdp", initial_variance=0, **given), name)


def _in_tau_m(settings: dict[str, Any], model: Model) -> dict[str, Any]:
    """``settings`` with their step, if they have one, as a plain number."""
    dt = settings.get("dt", "automatic")
    if isinstance(dt, str):
        return settings
    return settings | {"dt": units_of(model.neuron).scalar("dt", dt, "time")}

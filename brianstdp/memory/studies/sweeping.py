"""`sweep`: theory and simulation over a grid of parameters."""

from __future__ import annotations

import contextlib
import math
import os
import warnings
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import xarray as xr

from ..._checks import check_choice, check_type, count, resolve_seed
from ..._errors import ConvergenceError, ParameterError, StorageError
from ..._types import Time
from ...device.session import check_device
from ...model import units_of
from ...model.units import has_units
from ...results import storage
from ...simulation.blocks.scheme import SCHEMES
from ...workers.base import Workers
from ...workers.progress import progress_bar
from ...workers.scheduler import Chain, choose_workers, drive
from ...workers.signals import stoppable
from ..model import Model, rounded, stated_table
from ..model.changes import Draft
from ..results import report
from ..results.grid import Grid, Point
from ..results.report import SAMPLED
from ..results.summarise import summarised
from ..theory.forgetting import MEMORY_METHODS, default_method, predict_memory
from .live import close_idle
from .run import Checkpoint, Run
from .sweep_folder import SweepFolder
from .training import prepare

_BATCH = 20  # points of a closed-form theory in one task
_WORTH_A_PROCESS = 100


def sweep(
    model: Model,
    vary: Mapping[str, Any],
    *,
    theory: bool = True,
    simulate: bool = False,
    method: str | None = None,
    episodes: int = 600,
    trials: int = 1,
    seed: int | None = None,
    dt: Time | None = None,
    scheme: str = "crossing",
    max_age: int | None = None,
    out: str | os.PathLike | None = None,
    threads: int = 1,
    jobs: int | None = None,
    executor: Any = None,
    progress: bool = True,
) -> xr.Dataset:
    """The memory of ``model`` at every combination of the values in ``vary``.

    Parameters
    ----------
    model : Model
    vary : dict
        Values for each parameter, such as ``{"T": [10, 20], "rule.delta_c": [1e-3, 2e-3]}``.
        What ``model`` was given in physical units keeps its value where ``neuron.tau_m`` varies.
    theory, simulate : bool
        Which of the two to compute.
    method : str, optional
        As for `theory.memory`. By default that of the stored sweep, or else each point's own.
    out : path, optional
        A folder for ``sweep.nc``, ``sweep.csv``, ``sweep.png``, and each simulation under
        ``points/``. A second call computes only what is missing there. Arguments left at None
        then keep the stored values.
    episodes, trials, seed, dt, scheme, max_age, threads, jobs, executor, progress
        As for `train`. All points share the seed.

    Returns
    -------
    xarray.Dataset
        With one dimension for each parameter: the four scalars of `theory.memory`, and from
        simulation ``simulated_<name>`` and ``simulated_<name>_error``. A point that fails is NaN,
        has its reason in ``failure``, and causes a warning.
    """
    if not isinstance(model, Draft):
        check_type("model", model, Model, "Model()")
    report.check_method(method)
    if not (theory or simulate):
        raise ParameterError("A sweep needs theory, simulate or both.")
    check_choice("scheme", scheme, SCHEMES)
    given: dict[str, Any] = {
        "seed": None if seed is None else count("seed", seed),
        "episodes": count("episodes", episodes, minimum=1),
        "trials": count("trials", trials, minimum=1),
        "scheme": scheme,
        "max_age": None if max_age is None else count("max_age", max_age),
    }
    threads = count("threads", threads, minimum=1)
    check_device("brianstdp", here=simulate and executor is None)
    grid = Grid(model if isinstance(model, Draft) else Draft(stated_table(model)), vary)
    with progress_bar(grid.size, 0, "model", progress, delay=1.5) as bar:
        base = grid.fill(bar.update)
    plain = None if dt is None else units_of(base.neuron).scalar("dt", dt, "time", above=0)
    given["dt"] = dt if has_units(dt) else plain
    with contextlib.ExitStack() as stack:
        stack.enter_context(stoppable())
        folder = SweepFolder(stack, None if out is None else Path(out))
        folder.check_model(base, set(vary), given["seed"])
        work = _Work(grid, base, folder, theory, simulate, method, given)
        cores = threads if simulate else 1
        workers = choose_workers(executor, jobs, work.tasks, close_idle, cores)
        stack.callback(work.checkpoint.flush)
        work.checkpoint.changed()
        if simulate:
            work.checkpoint.flush()  # the seed must outlive a kill
        with progress_bar(work.total, 0, "episode" if simulate else "point", progress) as bar:
            drive(work.chains(stack, workers, threads, bar.update), workers)
        work.checkpoint.changed()
        work.checkpoint.flush()
        if folder.path is not None:
            from ..plots.pictures import write_picture

            write_picture(work.result, folder.path)
    _warn(grid.points, "failed", lambda x: x.failure)
    _warn(grid.points, "lie outside the theory's range", lambda x: x.theory.get("caveat"))
    _warn(grid.points, "have notes on their simulation", _doubt)
    return work.result


def _doubt(point: Point) -> str:
    """The notes on a simulation whose figures do not hold. A lower bound has its own flag."""
    found = point.simulation
    silent = not found.get("simulated_target_rate", 1)
    return found.get("simulated_notes", "") if silent or found.get("simulated_settled") == 0 else ""


def _warn(points: list[Point], what: str, reason: Callable[[Point], Any]) -> None:
    if affected := [point for point in points if reason(point)]:
        warnings.warn(
            f"{len(affected)} of {len(points)} points {what}; the first, {affected[0].label}: "
            + reason(affected[0]),
            stacklevel=3,
        )


class _Work:
    """What a sweep has and lacks. A stored value stays until a new one takes its place."""

    def __init__(
        self,
        grid: Grid,
        base: Model,
        folder: SweepFolder,
        theory: bool,
        simulate: bool,
        method: str | None,
        given: dict[str, Any],
    ) -> None:
        self._grid, self._folder = grid, folder
        self._settings: dict[str, Any]
        if simulate:
            self._settings = folder.continued(base, given)
            self._settings["seed"] = resolve_seed(self._settings["seed"])
        else:
            self._settings = {"seed": given["seed"]} | folder.recorded
        self._theory = theory or folder.has("capacity")
        self._simulated = simulate or folder.has("simulated_capacity") or bool(folder.runs)
        before = folder.attrs.get("method")
        self._method = method if theory else None
        if self._method is None and before not in ("diffusion", "default"):
            self._method = before
        if folder.stored is not None:
            grid.adopt(folder.stored)
        self._to_predict = [x for x in grid.valid if theory and not self._predicted(x)]
        # Until these are done, a saved sweep would mix two theories.
        self._outdated = {
            id(x) for x in self._to_predict if x.theory and x.theory["method"] != self._method_of(x)
        }
        self._to_simulate = [x for x in grid.valid if simulate and not self._finished(x)]
        for point in () if simulate else grid.valid:
            self._read_simulation(point)
        methods = {self._method_of(point) for point in grid.valid}
        settings = {"method": methods.pop() if len(methods) == 1 else "default"} | self._settings
        self._attrs = folder.attributes(base, settings)
        self.checkpoint = Checkpoint(self._save)
        sampled = sum(self._method_of(point) == SAMPLED for point in self._to_predict)
        trials = len(self._to_simulate) * given["trials"]
        self.tasks = max(trials + sampled, math.ceil(len(self._to_predict) / _WORTH_A_PROCESS))
        self.total = len(self._to_predict) + trials * given["episodes"]

    def _method_of(self, point: Point) -> str:
        return self._method or default_method(point.model)

    def _predicted(self, point: Point) -> bool:
        if not point.theory or point.theory["method"] != self._method_of(point):
            return False
        # Beside a simulation, theory uses the rounded fractions.
        was_rounded = "simulated_capacity" in self._folder.stored  # type: ignore[operator]
        return was_rounded == self._simulated or rounded(point.model) == point.model

    def _finished(self, point: Point) -> bool:
        """A point with a folder is looked at again, since that may hold more than its row."""
        row, place = point.simulation, self._folder.place(point.key)
        same = all(row.get(f"simulated_{x}") == self._settings[x] for x in ("episodes", "trials"))
        return same and not (place and (place / storage.RESULT).exists())

    def _read_simulation(self, point: Point) -> None:
        """Fill the row of a point that an earlier grid simulated and the last one left out."""
        run, place = self._folder.runs.get(point.key), self._folder.place(point.key)
        if (
            run is not None
            and place
            and not point.simulation
            and (run.episode < run.completed).all()
        ):
            with contextlib.suppress(StorageError, ParameterError):
                point.simulation = _row(storage.read(place / storage.RESULT))

    def _save(self) -> None:
        if not self._outdated:
            result = self._grid.dataset(self._theory, self._simulated, self._attrs)
            self.result = self._folder.save(result)

    def chains(
        self, stack: contextlib.ExitStack, workers: Workers, threads: int, show: Callable
    ) -> Iterator[Chain]:
        """All that is left to do."""

        def advanced(amount: int) -> None:
            show(amount)
            self.checkpoint.changed()

        for method in MEMORY_METHODS:
            points = [point for point in self._to_predict if self._method_of(point) == method]
            batch = 1 if method == SAMPLED else _BATCH
            for k in range(0, len(points), batch):
                yield self._theory_chain(points[k : k + batch], method, advanced)
        for point in self._to_simulate:
            point.failures.pop("Simulation", None)
            own = stack.enter_context(contextlib.ExitStack())
            options: dict[str, Any] = self._settings | {
                "threads": threads,
                "initial_variance": None,
            }
            try:
                run = prepare(
                    own, point.model, out=self._folder.place(point.key), workers=workers, **options
                )
            except (ParameterError, StorageError) as error:
                own.close()
                point.failures["Simulation"] = str(error)
                continue
            yield from _simulation_chains(point, run, own, workers.seconds, advanced)

    def _theory_chain(self, points: list[Point], method: str, advanced: Callable) -> Chain:
        models = [rounded(point.model) if self._simulated else point.model for point in points]
        try:
            found = yield _predict, (models, method)
        except Exception as error:  # a lost worker must not cost the other points
            found = [error] * len(points)
        for point, answer in zip(points, found, strict=True):
            if not isinstance(answer, Exception):
                point.theory = answer
                point.failures.pop("Theory", None)
                self._outdated.discard(id(point))
            elif id(point) in self._outdated:
                raise ParameterError(
                    f"The output folder holds a prediction by {point.theory['method']!r} for "
                    f"{point.label}, where {method!r} gives none, so choose a new one. {answer}"
                )
            elif isinstance(answer, ParameterError) and self._simulated and self._method is None:
                # As in a single run, a model that no theory covers is still worth simulating.
                point.theory = {"caveat": f"No theory: {answer}"}
                point.failures.pop("Theory", None)
            else:
                point.failures["Theory"] = str(answer)
        advanced(len(points))


def _predict(models: list[Model], method: str) -> list[dict[str, Any] | Exception]:
    """For each model its scalars, or the reason why there are none."""
    found: list[dict[str, Any] | Exception] = []
    for model in models:
        try:
            memory = predict_memory(model, method, max_age=0)
        except (ParameterError, ConvergenceError) as error:
            found.append(error.with_traceback(None))
        else:
            found.append(report.scalars(memory) | {"method": method, "caveat": memory.caveat})
    return found


def _row(result: xr.Dataset) -> dict[str, Any]:
    summary = summarised(result)
    found = report.measured(summary) | {"dt": result.attrs["dt"], "notes": summary.attrs["notes"]}
    found |= {"episodes": result.sizes["episode"], "trials": result.sizes["trial"]}
    return {f"simulated_{name}": x for name, x in found.items()}


def _simulation_chains(
    point: Point, run: Run, own: contextlib.ExitStack, seconds: float, advanced: Callable
) -> Iterator[Chain]:
    """One chain for each trial. The last to end saves the run and keeps only its summary."""
    advanced(sum(run.completed))
    running = set(range(run.trials))

    def chain(trial: int) -> Chain:
        try:
            yield from run.chain(trial, seconds, advanced)
        except StorageError:
            raise
        except Exception as error:
            point.failures.setdefault("Simulation", str(error))
        running.remove(trial)
        if not running:
            own.close()
            if min(run.completed) == run.episodes:
                point.simulation = _row(run.dataset())
            advanced(0)

    yield from map(chain, range(run.trials))

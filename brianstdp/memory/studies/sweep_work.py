"""What a sweep has and lacks, and the tasks that fill the gaps."""

import contextlib
import math
from collections.abc import Callable, Iterator
from typing import Any

import xarray as xr

from ..._checks import resolve_seed
from ..._errors import ConvergenceError, NotCovered, OutOfRange, ParameterError, StorageError
from ...results import storage
from ...workers.base import Workers
from ...workers.scheduler import Chain
from ..model import Model, rounded
from ..results import report, sweep_layout
from ..results.grid import Grid, Point, Row
from ..results.report import SAMPLED
from ..theory.forgetting import MEMORY_METHODS, default_method, predict_memory
from .checkpoint import Checkpoint
from .run import Run
from .sweep_folder import SweepFolder
from .training import prepare

# A closed-form theory takes milliseconds for a point, less than a task or a process costs.
_POINTS_PER_TASK = 20
_POINTS_PER_PROCESS = 100

#: Is told of each amount of work that is done, in points of theory and episodes of simulation.
Progress = Callable[[int], object]


class SweepWork:
    """The work that is left of a sweep. A stored value stays until a new one takes its place.

    ``base`` is the model that ``grid`` varies, and ``requested`` has the settings of the
    simulations, with None for those that the user left open.
    """

    result: xr.Dataset  # as last saved

    def __init__(
        self,
        grid: Grid,
        base: Model,
        folder: SweepFolder,
        requested: dict[str, Any],
        *,
        theory: bool,
        simulate: bool,
        method: str | None,
    ) -> None:
        self._grid = grid
        self._folder = folder
        self.checkpoint = Checkpoint(self._save)
        if simulate:
            self._settings = folder.continued(base, requested)
            self._settings["seed"] = resolve_seed(self._settings["seed"])
        else:
            self._settings = {"seed": requested["seed"]} | folder.recorded
        # None leaves the choice to each point.
        self._method = method if theory and method is not None else folder.chosen_method

        # The result also shows what earlier calls have computed.
        self._has_theory = theory or folder.has("capacity")
        self._has_simulation = simulate or folder.has_simulations
        if folder.stored is not None:
            sweep_layout.adopt(grid, folder.stored)
        if not simulate:
            for point in grid.valid:
                self._read_simulation(point)

        self._to_predict = [point for point in grid.valid if theory and not self._predicted(point)]
        self._to_simulate = [point for point in grid.valid if simulate and not self._done(point)]
        # Until these are predicted again, a saved sweep would mix two theories.
        self._outdated = {
            point
            for point in self._to_predict
            if point.theory and point.theory["method"] != self._method_of(point)
        }

        methods = {self._method_of(point) for point in grid.valid}
        shared_method = methods.pop() if len(methods) == 1 else "default"
        self._attrs = folder.attributes(base, {"method": shared_method} | self._settings)

        sampled = sum(self._method_of(point) == SAMPLED for point in self._to_predict)
        trials = len(self._to_simulate) * requested["trials"]
        #: How many processes could be kept busy.
        self.tasks = max(trials + sampled, math.ceil(len(self._to_predict) / _POINTS_PER_PROCESS))
        #: The amount of work, as `Progress` counts it.
        self.total = len(self._to_predict) + trials * requested["episodes"]

    def _method_of(self, point: Point) -> str:
        return self._method or default_method(point.model)

    def _predicted(self, point: Point) -> bool:
        """Whether the stored prediction is the one that this call would make."""
        stored = self._folder.stored
        if stored is None or not point.theory or point.theory["method"] != self._method_of(point):
            return False
        # Beside a simulation, theory uses the rounded fractions.
        was_rounded = "simulated_capacity" in stored
        return was_rounded == self._has_simulation or rounded(point.model) == point.model

    def _done(self, point: Point) -> bool:
        """Whether the point's simulation is as long as requested."""
        place = self._folder.place(point.key)
        if place is not None and (place / storage.RESULT).exists():
            return False  # the file is looked at again, since it may hold more than the row
        return all(
            point.simulation.get(f"simulated_{name}") == self._settings[name]
            for name in ("episodes", "trials")
        )

    def _read_simulation(self, point: Point) -> None:
        """Fill the row of a point that an earlier grid simulated and the last one left out."""
        run = self._folder.runs.get(point.key)
        place = self._folder.place(point.key)
        if run is None or place is None or point.simulation:
            return
        finished = (run.episode < run.completed).all()
        if finished:
            # A file that is damaged or was cut leaves the row blank.
            with contextlib.suppress(StorageError, ParameterError):
                result = storage.read(place / storage.RESULT)
                point.simulation = sweep_layout.simulation_row(result)

    def _save(self) -> None:
        if self._outdated:
            return
        result = sweep_layout.dataset(
            self._grid, self._attrs, theory=self._has_theory, simulation=self._has_simulation
        )
        self.result = self._folder.save(result)

    def chains(
        self, stack: contextlib.ExitStack, workers: Workers, threads: int, show: Progress
    ) -> Iterator[Chain]:
        """All that is left to do. Leaving ``stack`` saves the simulations that are under way."""

        def advanced(amount: int) -> None:
            show(amount)
            self.checkpoint.changed()

        for method in MEMORY_METHODS:
            points = [point for point in self._to_predict if self._method_of(point) == method]
            batch = 1 if method == SAMPLED else _POINTS_PER_TASK
            for first in range(0, len(points), batch):
                yield self._theory_chain(points[first : first + batch], method, advanced)

        for point in self._to_simulate:
            point.failures.pop("Simulation", None)
            resources = stack.enter_context(contextlib.ExitStack())
            try:
                run = prepare(
                    resources,
                    point.model,
                    out=self._folder.place(point.key),
                    workers=workers,
                    threads=threads,
                    **self._settings,
                )
            except (ParameterError, StorageError) as error:
                resources.close()
                point.failures["Simulation"] = str(error)
            else:
                yield from _simulation_chains(point, run, resources, workers.seconds, advanced)

    def _theory_chain(self, points: list[Point], method: str, advanced: Progress) -> Chain:
        models = [rounded(point.model) if self._has_simulation else point.model for point in points]
        try:
            answers = yield _predict, (models, method)
        except Exception as error:  # a lost worker must not cost the other points
            answers = [error] * len(points)
        for point, answer in zip(points, answers, strict=True):
            if isinstance(answer, Exception):
                self._take_failure(point, method, answer)
            else:
                point.theory = answer
                point.failures.pop("Theory", None)
                self._outdated.discard(point)
        advanced(len(points))

    def _take_failure(self, point: Point, method: str, error: Exception) -> None:
        if point in self._outdated:
            raise ParameterError(
                f"The output folder holds a prediction by {point.theory['method']!r} for "
                f"{point.label}, where {method!r} gives none, so choose a new one. {error}"
            )
        beyond_theory = isinstance(error, NotCovered | OutOfRange)
        if beyond_theory and self._has_simulation and self._method is None:
            # As in a single run, a model that no theory covers is still worth simulating.
            point.theory = {"caveat": f"No theory: {error}"}
            point.failures.pop("Theory", None)
        else:
            point.failures["Theory"] = str(error)


def _predict(models: list[Model], method: str) -> list[Row | Exception]:
    """For each model its scalars, or the reason why there are none. This runs on a worker."""
    answers: list[Row | Exception] = []
    for model in models:
        try:
            memory = predict_memory(model, method, max_age=0)
        except (ParameterError, ConvergenceError) as error:  # the user sees it at this point
            answers.append(error.with_traceback(None))
        else:
            answers.append(report.scalars(memory) | {"method": method, "caveat": memory.caveat})
    return answers


def _simulation_chains(
    point: Point, run: Run, resources: contextlib.ExitStack, seconds: float, advanced: Progress
) -> Iterator[Chain]:
    """One chain for each trial. The last to end saves the run and keeps only its summary."""
    advanced(sum(run.completed))
    running = set(range(run.trials))

    def chain(trial: int) -> Chain:
        try:
            yield from run.chain(trial, seconds, advanced)
        except StorageError:  # a full disk would fail every other point too
            raise
        except Exception as error:
            point.failures.setdefault("Simulation", str(error))
        running.remove(trial)
        if not running:
            resources.close()
            if min(run.completed) == run.episodes:
                point.simulation = sweep_layout.simulation_row(run.dataset())
            advanced(0)  # so that the new row is saved

    for trial in range(run.trials):
        yield chain(trial)

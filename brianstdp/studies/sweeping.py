"""`sweep`: theory and simulation over a grid of parameters."""

import contextlib
import math
import os
import warnings
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import xarray as xr

from .._checks import check_choice, check_type, count
from .._errors import ConvergenceError, ParameterError, StorageError
from .._files import write_bytes
from .._types import Time
from ..device.session import check_device
from ..model import Model, rounded
from ..results import report, storage, summary
from ..results.grid import Grid, Point
from ..simulation.blocks.scheme import SCHEMES
from ..simulation.streams import resolve_seed
from ..theory.network.populations import METHODS
from ..workers.progress import progress_bar
from ..workers.scheduler import Chain, Workers, choose_workers, drive
from ..workers.signals import stoppable
from .live import close_idle
from .run import Checkpoint, Run
from .settings import check_same
from .training import prepare

_BATCH = 20  # points of theory in one task
_WORTH_A_PROCESS = 100


def sweep(
    model: Model,
    vary: Mapping[str, Any],
    *,
    theory: bool = True,
    simulate: bool = False,
    method: str = "diffusion",
    episodes: int = 600,
    trials: int = 1,
    seed: int | None = None,
    dt: Time | None = None,
    scheme: str = "crossing",
    max_age: int | None = None,
    out: str | os.PathLike | None = None,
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
    theory, simulate : bool
        Which of the two to compute.
    method : str
        As for `theory.memory`.
    out : path, optional
        A folder for ``sweep.nc``, ``sweep.csv``, ``sweep.png``, and each simulation under
        ``points/``. A second call computes only what is missing there.
    episodes, trials, seed, dt, scheme, max_age, jobs, executor, progress
        As for `train`. All points share the seed.

    Returns
    -------
    xarray.Dataset
        With one dimension for each parameter: the four scalars of `theory.memory`, and from
        simulation ``simulated_<name>`` and ``simulated_<name>_error``. A point that fails is NaN,
        has its reason in ``failure``, and causes a warning.
    """
    check_type("model", model, Model, "Model()")
    check_choice("method", method, METHODS)
    if not (theory or simulate):
        raise ParameterError("A sweep needs theory, simulate or both.")
    episodes, trials = count("episodes", episodes, minimum=1), count("trials", trials, minimum=1)
    check_choice("scheme", scheme, SCHEMES)
    grid = Grid(model, vary, theory, simulate)
    tasks = (
        trials * len(grid.points) if simulate else math.ceil(len(grid.points) / _WORTH_A_PROCESS)
    )
    workers = choose_workers(executor, jobs, tasks, close_idle)
    check_device("brianstdp", here=simulate and workers.local > 0)
    folder = None if out is None else Path(out)
    with contextlib.ExitStack() as stack:
        stack.enter_context(stoppable())
        stored = None if folder is None else _take_over(stack, folder, model, seed)
        if stored is not None and "seed" in stored.attrs:
            seed = int(stored.attrs["seed"])
        settings: dict[str, Any] = {"method": method}
        if simulate or seed is not None:
            settings["seed"] = seed = resolve_seed(seed)
        if simulate:
            settings |= {"episodes": episodes, "trials": trials}
        if stored is not None and stored.attrs["method"] == method:
            grid.adopt_theory(stored)

        checkpoint = Checkpoint(lambda: _save(grid.dataset(settings), folder))
        stack.callback(checkpoint.flush)
        checkpoint.changed()
        if simulate:
            checkpoint.flush()  # the seed must outlive a kill
        valid = [point for point in grid.points if point.model is not None]
        missing = [point for point in valid if theory and "capacity" not in point.values]
        total = len(missing) + simulate * len(valid) * trials * episodes
        bar = stack.enter_context(
            progress_bar(total, 0, "episode" if simulate else "point", progress)
        )

        def advanced(amount: int) -> None:
            bar.update(amount)
            checkpoint.changed()

        def open_run(own: contextlib.ExitStack, point: Point) -> Run:
            place = None if folder is None else folder / "points" / point.key
            given = {"seed": seed, "dt": dt, "max_age": max_age, "initial_variance": None}
            stack.push(own)
            return prepare(
                own,
                point.model,
                episodes,
                trials,
                None,
                place,
                workers,
                scheme,
                "brianstdp",
                **given,
            )

        def chains() -> Iterator[Chain]:
            for k in range(0, len(missing), _BATCH):
                yield _theory_chain(missing[k : k + _BATCH], method, simulate, advanced)
            for point in valid if simulate else ():
                yield from _simulation_chains(point, open_run, workers, advanced)

        drive(chains(), workers)
        result = grid.dataset(settings)
        if folder is not None:
            from ..plots.pictures import write_picture

            write_picture(result, folder)
    if failed := [point for point in grid.points if point.failures]:
        warnings.warn(
            f"{len(failed)} of {len(grid.points)} points failed; the first, {failed[0].label}: "
            + failed[0].failures[0],
            stacklevel=2,
        )
    return result


def _take_over(stack: contextlib.ExitStack, folder: Path, model: Model, seed: int | None) -> Any:
    """Lock the folder, and return the sweep that it holds, if any."""
    stack.enter_context(storage.locked(folder))
    if (folder / storage.RESULT).exists():
        raise ParameterError(f"{folder} holds a single run, so choose a new folder.")
    if not (folder / storage.SWEEP).exists():
        return None
    stored = storage.read(folder / storage.SWEEP)
    storage.check_kind(stored, "sweep")
    if seed is not None and "seed" in stored.attrs:
        check_same(stored.attrs | {"seed": int(stored.attrs["seed"])}, model, seed=seed)
    else:
        check_same(stored.attrs, model)
    return stored


def _save(result: xr.Dataset, folder: Path | None) -> None:
    if folder is not None:
        storage.save(result, folder / storage.SWEEP)
        table = result.to_dataframe(result.attrs["varied"].split())
        write_bytes(folder / "sweep.csv", table.to_csv().encode())


def _predict(models: list[Model], method: str) -> list[dict[str, Any] | str]:
    """For each model its scalars, or the reason why there are none."""
    found: list[dict[str, Any] | str] = []
    for model in models:
        try:
            found.append(report.predicted(model, method))
        except (ParameterError, ConvergenceError) as error:
            found.append(str(error))
    return found


def _theory_chain(points: list[Point], method: str, whole: bool, advanced: Callable) -> Chain:
    models = [rounded(point.model) if whole else point.model for point in points]
    try:
        found = yield _predict, (models, method)
    except Exception as error:  # a lost worker must not cost the other points
        found = [str(error)] * len(points)
    for point, answer in zip(points, found, strict=True):
        if isinstance(answer, str):
            point.failures.append(f"Theory: {answer}")
        else:
            point.values |= answer
    advanced(len(points))


def _simulation_chains(
    point: Point, open_run: Callable[..., Run], workers: Workers, advanced: Callable
) -> Iterator[Chain]:
    """One chain for each trial. The last to end saves the run and keeps only its summary."""
    own = contextlib.ExitStack()
    try:
        run = open_run(own, point)
    except (ParameterError, StorageError) as error:
        own.close()
        point.failures.append(f"Simulation: {error}")
        return
    advanced(sum(run.completed))
    running = set(range(run.trials))

    def chain(trial: int) -> Chain:
        try:
            yield from run.chain(trial, workers.seconds, advanced)
        except StorageError:
            raise
        except Exception as error:
            point.failures.append(f"Simulation: {error}")
        running.remove(trial)
        if not running:
            own.close()
            if min(run.completed) == run.episodes:
                found = report.measured(summary(run.dataset()))
                point.values |= {f"simulated_{name}": x for name, x in found.items()}
            advanced(0)

    yield from map(chain, range(run.trials))

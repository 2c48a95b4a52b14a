"""`sweep`: theory and simulation over a grid of parameters."""

from __future__ import annotations

import contextlib
import os
import warnings
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import xarray as xr

from ..._checks import check_choice, check_type, count
from ..._errors import ParameterError
from ..._types import Time
from ...device.session import check_device
from ...model import units_of
from ...model.units import has_units
from ...simulation.blocks.scheme import SCHEMES
from ...workers.progress import progress_bar
from ...workers.scheduler import choose_workers, drive
from ...workers.signals import stoppable
from ..model import Model, stated_table
from ..model.changes import Draft
from ..results import report
from ..results.grid import Grid, Point
from .live import close_idle
from .sweep_folder import SweepFolder
from .sweep_work import SweepWork

if TYPE_CHECKING:
    from distributed import Client

_BAR_DELAY = 1.5  # seconds, so that only a large grid shows the making of its models


def sweep(
    model: Model,
    vary: Mapping[str, Iterable[object]],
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
    executor: Client | None = None,
    progress: bool = True,
) -> xr.Dataset:
    """The memory of ``model`` at every combination of the values in ``vary``.

    Parameters
    ----------
    model : Model
        Gives the parameters that do not vary.
    vary : dict
        Values for each parameter, such as ``{"T": [10, 20], "rule.delta_c": [1e-3, 2e-3]}``.
        What ``model`` was given in physical units keeps its value where ``neuron.tau_m`` varies.
    theory, simulate : bool
        Which of the two to compute.
    method : str, optional
        As for `theory.memory`. By default that of the stored sweep, or else each point's own.
    episodes, trials : int
        The pairs that each simulation stores, and its independent repetitions.
    seed : int, optional
        All points share it. Without one, a fresh seed is drawn and recorded.
    dt : float or Quantity, optional
        The time step in ``tau_m``. By default each point has the one that suits it.
    scheme : {"crossing", "euler"}
        The method of integration, as for `train`.
    max_age : int, optional
        For how many episodes a pair is followed. By default each point has that of `train`.
    out : path, optional
        A folder for ``sweep.nc``, ``sweep.csv``, ``sweep.png``, and each simulation under
        ``points/``. A second call computes only what is missing there. Arguments left at None
        then keep the stored values.
    threads : int
        Cores for each trial.
    jobs : int, optional
        Tasks that run at once on this machine: by default as many as have cores.
    executor : dask.distributed.Client, optional
        Runs the tasks on a cluster instead.
    progress : bool
        Show a bar with the time left on standard error.

    Returns
    -------
    xarray.Dataset
        With one dimension for each parameter. The theory gives ``capacity`` (episodes),
        ``early_accuracy``, ``stationary_variance`` (``v_unit**2``) and ``forgetting_rate`` (per
        episode). Simulation gives these and the three rates (``1/tau_m``) as ``simulated_<name>``
        and ``simulated_<name>_error``. A point that fails is NaN, with its reason in ``failure``.
        docs/results.md lists all variables.

    Raises
    ------
    ParameterError
        If no point has a valid model, or ``out`` holds a sweep with other settings.

    Warns
    -----
    UserWarning
        If points fail, lie outside the theory's range, never fire or have not settled.

    Examples
    --------
    >>> import brianstdp as bs
    >>> result = bs.sweep(bs.Model(), {"T": [17, 50]}, progress=False)
    >>> result.capacity.values.tolist()
    [153.0, 104.0]
    """
    # The command line passes a draft, which need only be a valid model at the grid's points.
    if not isinstance(model, Draft):
        check_type("model", model, Model, "Model()")
    report.check_method(method)
    if not (theory or simulate):
        raise ParameterError("A sweep needs theory, simulate or both.")
    check_choice("scheme", scheme, SCHEMES)
    requested: dict[str, Any] = {
        "seed": None if seed is None else count("seed", seed),
        "episodes": count("episodes", episodes, minimum=1),
        "trials": count("trials", trials, minimum=1),
        "scheme": scheme,
        "max_age": None if max_age is None else count("max_age", max_age),
    }
    threads = count("threads", threads, minimum=1)
    check_device("brianstdp", here=simulate and executor is None)

    draft = model if isinstance(model, Draft) else Draft(stated_table(model))
    grid = Grid(draft, vary)
    with progress_bar(grid.size, 0, "model", progress, delay=_BAR_DELAY) as bar:
        base = grid.fill(bar.update)
    requested["dt"] = _checked_step(dt, base)

    with contextlib.ExitStack() as stack:
        stack.enter_context(stoppable())
        folder = SweepFolder(stack, None if out is None else Path(out))
        folder.check_model(base, set(vary), requested["seed"])
        work = SweepWork(
            grid, base, folder, requested, theory=theory, simulate=simulate, method=method
        )
        cores_per_task = threads if simulate else 1
        workers = choose_workers(executor, jobs, work.tasks, close_idle, cores_per_task)

        stack.callback(work.checkpoint.flush)  # also after an interrupt
        work.checkpoint.changed()
        if simulate:
            work.checkpoint.flush()  # the seed must outlive a kill
        with progress_bar(work.total, 0, "episode" if simulate else "point", progress) as bar:
            drive(work.chains(stack, workers, threads, bar.update), workers)
        work.checkpoint.changed()
        work.checkpoint.flush()

        if folder.path is not None:
            from ..plots.pictures import write_picture  # Matplotlib is slow to import

            write_picture(work.result, folder.path)

    _warn(grid.points, "failed", lambda point: point.failure)
    _warn(grid.points, "lie outside the theory's range", lambda point: point.theory.get("caveat"))
    _warn(grid.points, "have notes on their simulation", _doubt)
    return work.result


def _checked_step(dt: Time | None, model: Model) -> Time | None:
    """A step with units keeps them, since ``tau_m`` may differ between the points."""
    if dt is None:
        return None
    plain = units_of(model.neuron).scalar("dt", dt, "time", above=0)
    return dt if has_units(dt) else plain


def _doubt(point: Point) -> str:
    """The notes on a simulation whose figures do not hold. A lower bound has its own flag."""
    row = point.simulation
    silent = row.get("simulated_target_rate") == 0
    unsettled = row.get("simulated_settled") == 0
    return row.get("simulated_notes", "") if silent or unsettled else ""


def _warn(points: list[Point], what: str, reason: Callable[[Point], str | None]) -> None:
    """One warning for all the points that have a ``reason``."""
    affected = [point for point in points if reason(point)]
    if affected:
        first = affected[0]
        warnings.warn(
            f"{len(affected)} of {len(points)} points {what}; the first, {first.label}: "
            f"{reason(first)}",
            stacklevel=3,
        )

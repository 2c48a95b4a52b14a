"""The command ``predict``."""

import json
import sys
from argparse import Namespace
from pathlib import Path
from typing import NamedTuple

from brian2 import Quantity
from matplotlib.figure import Figure

from .._errors import ParameterError, SimulationError
from .._files import cannot_write
from ..device.interception import RunCall
from ..plots.predictions import draw_in
from ..plots.style import write_png
from ..results.observations import Observations
from ..results.prediction import contents_of
from ..results.prediction_dataset import dataset_of, plain_observations, plain_prediction
from ..results.prediction_parts import Contents
from ..results.prediction_table import Table
from ..results.storage import PREDICTION, save
from ..studies.comparing import simulated
from ..studies.predicting import in_seconds, predicted
from ..studies.scene import Scene
from .script import at_first_run


class _Outcome(NamedTuple):
    """A prediction, and with ``--compare`` either its simulation or why that failed."""

    contents: Contents
    observations: Observations | None = None
    failure: SimulationError | None = None


def predict_script(arguments: Namespace, duration: float | Quantity | None) -> None:
    """Print the prediction of a script's first run, for this ``duration`` if there is one."""
    asked = None if duration is None else in_seconds("--duration", duration)
    folder = None if arguments.out is None else _made(Path(arguments.out))

    def work(call: RunCall) -> _Outcome:
        seconds = in_seconds("The duration of the run", call.duration) if asked is None else asked
        if arguments.compare and not seconds:
            raise ParameterError("A run of 0 s leaves nothing to compare; give a --duration.")
        scene = Scene.of(call.network, call.namespace, call.scope)
        contents = contents_of(predicted(scene, seconds))
        if not arguments.compare:
            return _Outcome(contents)
        print(f"Simulating {seconds:g} s.", file=sys.stderr)
        try:
            return _Outcome(contents, simulated(scene, contents, seconds))
        except SimulationError as error:
            return _Outcome(contents, failure=error)

    script = Path(arguments.script)
    contents, observations, failure = at_first_run(script, arguments.script_arguments, work)
    if arguments.json:
        compared = {"simulation": plain_observations(observations)} if observations else {}
        print(json.dumps(plain_prediction(contents) | compared), flush=True)
    else:
        # The notes have just been shown as warnings, unless this goes elsewhere than they did.
        print(Table(contents, observations).text(notes=not sys.stdout.isatty()), flush=True)
    if folder is not None:
        _write(folder, contents, observations or Observations())
    if failure:
        raise failure


def _made(folder: Path) -> Path:
    """Made before the work, so that a bad one costs no time."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise cannot_write(folder, error) from None
    return folder


def _write(folder: Path, contents: Contents, observations: Observations) -> None:
    save(dataset_of(contents), folder / PREDICTION)
    figure, picture = Figure(layout="constrained"), (folder / PREDICTION).with_suffix(".png")
    draw_in(figure, contents, observations)
    write_png(figure, picture)
    print(f"Wrote {folder / PREDICTION} and {picture}.", file=sys.stderr)

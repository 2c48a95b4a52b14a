"""What each command does. Results go to standard output, and all else to standard error.

A command returns its exit status. It reads its model before it imports the slow parts of the
package, so that a mistake there is reported at once.
"""

import contextlib
import json
import logging
import sys
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from .._errors import ParameterError
from ..memory.model import Model, model_from
from ..memory.model.changes import Draft, changed, parse_value, parse_values
from ..model import toml
from ..model.quantities import parse_quantity

if TYPE_CHECKING:
    from distributed import Client

_SCHEDULER_SECONDS = 10  # to wait for Dask's answer
_MOST_ROWS = 40  # of a sweep on the terminal; sweep.csv has them all


def _assignment(flag: str, text: str) -> tuple[str, str]:
    """The two sides of ``NAME=VALUE``."""
    name, sign, value = text.partition("=")
    if not (sign and name.strip() and value.strip()):
        raise ParameterError(f"{flag} needs NAME=VALUE, got {text!r}.")
    return name.strip(), value


def _draft(arguments: Namespace) -> Draft:
    """The parameter file and its changes, not yet checked as a model."""
    table = {} if arguments.file is None else toml.read(arguments.file)
    changes = {}
    for assignment in arguments.set:
        name, text = _assignment("--set", assignment)
        changes[name] = parse_value(text)
    return Draft(table, changes)


def _varied(arguments: Namespace) -> dict[str, list]:
    vary = {}
    for assignment in arguments.vary:
        name, text = _assignment("--vary", assignment)
        if name in vary:
            raise ParameterError(f"--vary names {name} twice.")
        vary[name] = parse_values(name, text)
    return vary


def _model(arguments: Namespace) -> Model:
    draft = _draft(arguments)
    return model_from(changed(draft.table, draft.changes))


@contextlib.contextmanager
def _simulation_options(arguments: Namespace) -> Iterator[dict[str, Any]]:
    """The arguments that `train` and `sweep` share, with a Dask client that lasts as long."""
    names = ("episodes", "trials", "seed", "scheme", "max_age", "out", "jobs", "threads")
    options = {name: getattr(arguments, name) for name in names}
    options["dt"] = None if arguments.dt is None else parse_quantity("dt", arguments.dt)
    if arguments.scheduler is None:
        yield options
    else:
        with _client(arguments.scheduler) as client:
            yield options | {"executor": client}


def _client(address: str) -> "Client":
    try:
        from distributed import Client

        # Dask logs a traceback for what the command reports in a line.
        for name in ("distributed", "distributed.client"):
            logging.getLogger(name).setLevel(logging.CRITICAL)
        return Client(address, timeout=_SCHEDULER_SECONDS, set_as_default=False)
    except ImportError:
        raise ParameterError("--scheduler needs Dask: install the extra [cluster].") from None
    except (OSError, ValueError):
        raise ParameterError(f"No Dask scheduler answers at {address}.") from None


def predict(arguments: Namespace) -> int:
    """Predict the first run of a script, and simulate it too if asked."""
    duration = arguments.duration
    duration = None if duration is None else parse_quantity("--duration", duration)
    from .prediction import predict_script

    predict_script(arguments, duration)
    return 0


def run(arguments: Namespace) -> int:
    """Train, print the simulation beside theory, and draw both."""
    chosen = _model(arguments)
    from ..memory.results import report
    from ..memory.results.summarise import summarised
    from ..memory.studies.training import train

    report.check_method(arguments.method)
    with _simulation_options(arguments) as options:
        averages = summarised(train(chosen, record=arguments.record, **options))
    compared = report.compare(averages, arguments.method)
    print(json.dumps(compared) if arguments.json else report.table(compared), flush=True)
    from ..memory.plots.pictures import write_picture

    picture = write_picture(averages, Path(arguments.out), arguments.method)
    print(
        f"Seed {compared['seed']}; averages leave out the first {compared['burn_in']} episodes. "
        f"Wrote {picture.with_name('result.nc')} and {picture}.",
        file=sys.stderr,
    )
    return 0


def theory(arguments: Namespace) -> int:
    """Print the four scalars of the memory theory."""
    chosen = _model(arguments)
    from ..memory.results import report

    memory = report.predicted(chosen, arguments.method)
    scalars = report.scalars(memory)
    table = report.table({"theory": scalars, "method": memory.method})
    print(json.dumps(scalars) if arguments.json else table)
    if memory.caveat:
        print(f"brianstdp: {memory.caveat}", file=sys.stderr)
    return 0


def sweep(arguments: Namespace) -> int:
    """Vary parameters, and print the main columns. The status is 1 if a point failed."""
    draft = _draft(arguments)
    vary = _varied(arguments)
    from ..memory.results.sweep_layout import VARIABLES
    from ..memory.studies.sweeping import sweep

    with _simulation_options(arguments) as options:
        result = sweep(
            cast(Model, draft),  # which need only be valid with the varied values
            vary,
            theory=not arguments.no_theory,
            simulate=arguments.simulate,
            method=arguments.method,
            **options,
        )
    present = [name for name in VARIABLES if name in result]
    shown = [
        name for name in present if "capacity" in name or name.endswith(("accuracy", "method"))
    ]
    table = result[shown].to_dataframe(list(vary)).reset_index()
    print(
        table.to_string(index=False, max_rows=_MOST_ROWS, na_rep="-", float_format="{:.4g}".format)
    )
    print(f"Wrote sweep.nc, sweep.csv and sweep.png in {arguments.out}.", file=sys.stderr)
    return int((result.failure != "").any())


def plot(arguments: Namespace) -> int:
    """Draw the picture of a stored result again."""
    from ..memory.plots.pictures import write_picture
    from ..results.storage import load

    path = Path(arguments.folder)
    folder = path if path.is_dir() else path.parent
    print(write_picture(load(path), folder, arguments.method))
    return 0


def model(arguments: Namespace) -> int:
    """Print the full parameter file."""
    print(_model(arguments), end="")
    return 0

"""What each command does. Results go to standard output, and all else to standard error."""

import contextlib
import json
import logging
import sys
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path
from typing import Any, cast

from .._errors import ParameterError
from ..memory.model import Model, model_from
from ..memory.model.changes import Draft, changed, parse_value, parse_values
from ..model import toml
from ..model.quantities import parse_quantity


def _assignment(flag: str, text: str) -> tuple[str, str]:
    name, sign, value = text.partition("=")
    if not (sign and name.strip() and value.strip()):
        raise ParameterError(f"{flag} needs NAME=VALUE, got {text!r}.")
    return name.strip(), value


def _draft(arguments: Namespace) -> Draft:
    table = {} if arguments.file is None else toml.read(arguments.file)
    pairs = (_assignment("--set", text) for text in arguments.set)
    return Draft(table, {name: parse_value(text) for name, text in pairs})


def _model(arguments: Namespace) -> Model:
    draft = _draft(arguments)
    return model_from(changed(draft.table, draft.changes))


@contextlib.contextmanager
def _simulation_options(arguments: Namespace) -> Iterator[dict[str, Any]]:
    names = ("episodes", "trials", "seed", "scheme", "max_age", "out", "jobs", "threads")
    options = {name: getattr(arguments, name) for name in names}
    options["dt"] = None if arguments.dt is None else parse_quantity("dt", arguments.dt)
    if arguments.scheduler is None:
        yield options
        return
    try:
        from distributed import Client

        # Dask logs a traceback for what the command reports in a line.
        for name in ("distributed", "distributed.client"):
            logging.getLogger(name).setLevel(logging.CRITICAL)
        client = Client(arguments.scheduler, timeout=10, set_as_default=False)
    except ImportError:
        raise ParameterError("--scheduler needs Dask: install the extra [cluster].") from None
    except (OSError, ValueError):
        raise ParameterError(f"No Dask scheduler answers at {arguments.scheduler}.") from None
    with client:
        yield options | {"executor": client}


def run(arguments: Namespace) -> int:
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
    chosen, vary = _draft(arguments), {}
    for name, text in (_assignment("--vary", text) for text in arguments.vary):
        if name in vary:
            raise ParameterError(f"--vary names {name} twice.")
        vary[name] = parse_values(name, text)
    from ..memory.results.grid import VARIABLES
    from ..memory.studies.sweeping import sweep

    what = {"theory": not arguments.no_theory, "simulate": arguments.simulate}
    with _simulation_options(arguments) as options:
        result = sweep(cast(Model, chosen), vary, method=arguments.method, **what, **options)
    own = [name for name in VARIABLES if name in result]
    shown = [name for name in own if "capacity" in name or name.endswith(("accuracy", "method"))]
    table = result[shown].to_dataframe(list(vary)).reset_index()
    print(table.to_string(index=False, max_rows=40, na_rep="-", float_format="{:.4g}".format))
    print(f"Wrote sweep.nc, sweep.csv and sweep.png in {arguments.out}.", file=sys.stderr)
    return int((result.failure != "").any())


def plot(arguments: Namespace) -> int:
    from ..memory.plots.pictures import write_picture
    from ..results.storage import load

    path = Path(arguments.folder)
    print(write_picture(load(path), path if path.is_dir() else path.parent, arguments.method))
    return 0


def model(arguments: Namespace) -> int:
    print(_model(arguments), end="")
    return 0

"""What each command does. Results go to standard output, and all else to standard error."""

import contextlib
import json
import sys
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from .._errors import ParameterError
from ..model import Model, model_from, toml
from ..model.changes import changed, parse_value, parse_values
from ..model.quantities import parse_quantity


def _assignment(flag: str, text: str) -> tuple[str, str]:
    name, sign, value = text.partition("=")
    if not (sign and name.strip() and value.strip()):
        raise ParameterError(f"{flag} needs NAME=VALUE, got {text!r}.")
    return name.strip(), value


def _model(arguments: Namespace) -> Model:
    table = {} if arguments.file is None else toml.read(arguments.file)
    pairs = (_assignment("--set", text) for text in arguments.set)
    return model_from(changed(table, {k: parse_value(x) for k, x in pairs}))


@contextlib.contextmanager
def _simulation_options(arguments: Namespace) -> Iterator[dict[str, Any]]:
    names = ("episodes", "trials", "seed", "scheme", "max_age", "out", "jobs")
    options = {name: getattr(arguments, name) for name in names}
    options["dt"] = None if arguments.dt is None else parse_quantity("dt", arguments.dt)
    if arguments.scheduler is None:
        yield options
        return
    try:
        from distributed import Client

        client = Client(arguments.scheduler, timeout=10, set_as_default=False)
    except ImportError:
        raise ParameterError("--scheduler needs Dask: install the extra [cluster].") from None
    except (OSError, ValueError):
        raise ParameterError(f"No Dask scheduler answers at {arguments.scheduler}.") from None
    with client:
        yield options | {"executor": client}


def run(arguments: Namespace) -> int:
    chosen = _model(arguments)
    from ..results import report, summary
    from ..studies import train

    with _simulation_options(arguments) as options:
        averages = summary(train(chosen, **options))
    compared = report.compare(averages)
    print(json.dumps(compared) if arguments.json else report.table(compared), flush=True)
    from ..plots.pictures import write_picture

    picture = write_picture(averages, Path(arguments.out))
    print(
        f"Seed {compared['seed']}; averages leave out the first {compared['burn_in']} episodes. "
        f"Wrote {picture.with_name('result.nc')} and {picture}.",
        file=sys.stderr,
    )
    return 0


def theory(arguments: Namespace) -> int:
    from ..results import report

    scalars = report.predicted(_model(arguments), arguments.method)
    print(json.dumps(scalars) if arguments.json else report.table({"theory": scalars}))
    return 0


def sweep(arguments: Namespace) -> int:
    chosen, vary = _model(arguments), {}
    for name, text in (_assignment("--vary", text) for text in arguments.vary):
        if name in vary:
            raise ParameterError(f"--vary names {name} twice.")
        vary[name] = parse_values(name, text)
    from ..studies import sweep

    what = {"theory": not arguments.no_theory, "simulate": arguments.simulate}
    with _simulation_options(arguments) as options:
        result = sweep(chosen, vary, method=arguments.method, **what, **options)
    shown = [x for x in result.data_vars if "capacity" in str(x) or str(x).endswith("accuracy")]
    table = result[shown].to_dataframe(list(vary)).reset_index()
    print(table.to_string(index=False, max_rows=40, na_rep="-", float_format="{:.4g}".format))
    print(f"Wrote sweep.nc, sweep.csv and sweep.png in {arguments.out}.", file=sys.stderr)
    return int((result.failure != "").any())


def plot(arguments: Namespace) -> int:
    from ..plots.pictures import write_picture
    from ..results import load

    path = Path(arguments.folder)
    print(write_picture(load(path), path if path.is_dir() else path.parent))
    return 0


def model(arguments: Namespace) -> int:
    print(_model(arguments), end="")
    return 0

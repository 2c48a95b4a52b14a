"""The command line's grammar. It imports nothing heavy."""

import argparse
from collections.abc import Sequence
from typing import NoReturn

from .._version import __version__


class _Parser(argparse.ArgumentParser):
    """Reports a mistake in one line, without the usage."""

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message}; see {self.prog} --help.\n")


def _add_model(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "file", nargs="?", metavar="MODEL.toml", help="parameter file (default: the paper's model)"
    )
    command.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="change a parameter, such as T=17 or rule.tau_c=16.8ms; may be repeated",
    )


def _add_simulation(command: argparse.ArgumentParser, out: str) -> None:
    add = command.add_argument
    add("--episodes", type=int, default=600, metavar="N", help="pairs to store (default: 600)")
    add("--trials", type=int, default=1, metavar="N", help="independent repetitions (default: 1)")
    add("--seed", type=int, metavar="N", help="default: a fresh one, or that of the resumed run")
    add("--dt", metavar="TIME", help="time step in tau_m, or such as 0.2ms (default: automatic)")
    add("--scheme", default="crossing", help="crossing (default), or the paper's euler")
    add("--max-age", type=int, metavar="N", help="episodes for which a pair is followed")
    add(
        "--out", default=out, metavar="DIR", help=f"output folder, resumed if used (default: {out})"
    )
    add("--threads", type=int, default=1, metavar="N", help="cores for each trial (default: 1)")
    add("--jobs", type=int, metavar="N", help="trials at once (default: as many as have cores)")
    add("--scheduler", metavar="ADDRESS", help="run on the Dask cluster of this scheduler")


def _add_record(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--record",
        action="append",
        type=int,
        metavar="EPISODE",
        help="keep this episode's spikes in result.nc (-1: the last); may be repeated",
    )


def _add_grid(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--vary",
        action="extend",
        nargs="+",
        required=True,
        metavar="NAME=VALUES",
        help="a list A,B,C or a range START:STOP:COUNT; may be repeated",
    )
    command.add_argument("--simulate", action="store_true", help="also simulate each point")
    command.add_argument("--no-theory", action="store_true", help="only simulate")


def _add_method(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--method",
        help="the theory: diffusion (the paper's), rate, refined or langevin "
        "(default: diffusion if it covers the rule, else langevin)",
    )


def _add_script(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("script", metavar="SCRIPT.py", help="any Brian2 script; its own arguments follow a --")
    add("--duration", metavar="TIME", help="such as 500s (default: that of the script's run)")
    add("--compare", action="store_true", help="also simulate the network, and print both")
    add("--out", metavar="DIR", help="write prediction.nc and prediction.png there")


def _add_json(command: argparse.ArgumentParser) -> None:
    command.add_argument("--json", action="store_true", help="print one JSON object, not a table")


def parser() -> argparse.ArgumentParser:
    """The parser of all commands."""
    # An abbreviation that works today would break when a later flag shares it.
    top = _Parser(
        allow_abbrev=False,
        prog="brianstdp",
        description="Simulate STDP and associative memory with Brian2, beside mean-field theory.",
    )
    top.add_argument("--version", action="version", version=f"brianstdp {__version__}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, text: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=text, description=text, allow_abbrev=False)

    predict = command("predict", "predict a Brian2 script's first run, without simulating it")
    run = command("run", "train the network, compare with theory, write result.nc and memory.png")
    theory = command("theory", "predict capacity, early accuracy, weight variance and forgetting")
    sweep = command("sweep", "vary parameters; write sweep.nc, sweep.csv and sweep.png")
    plot = command("plot", "draw the picture of a stored result again")
    model = command("model", "print the full, commented parameter file")

    _add_script(predict)
    _add_json(predict)

    _add_model(run)
    _add_simulation(run, out="results/run")
    _add_record(run)
    _add_method(run)
    _add_json(run)

    _add_model(theory)
    _add_method(theory)
    _add_json(theory)

    _add_model(sweep)
    _add_grid(sweep)
    _add_simulation(sweep, out="results/sweep")
    _add_method(sweep)

    _add_method(plot)
    plot.add_argument("folder", metavar="DIR", help="output folder, or the netCDF file in it")

    _add_model(model)
    return top


def parse(words: Sequence[str]) -> argparse.Namespace:
    """The arguments of a command. What follows ``predict SCRIPT.py ... --`` is the script's."""
    words = list(words)
    has_own = words[:1] == ["predict"] and "--" in words[2:]
    end = words.index("--", 2) if has_own else len(words)
    return parser().parse_args(words[:end], argparse.Namespace(script_arguments=words[end + 1 :]))

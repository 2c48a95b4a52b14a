"""Run a user's script as Python would, up to its first run."""

import contextlib
import os
import runpy
import sys
import traceback
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TypeVar

import brian2
import matplotlib

from .._errors import ParameterError
from ..device.interception import RunCall, runs_diverted

Answer = TypeVar("Answer")
_SEED = 0  # for a script that has none, so that the command gives the same answer each time


class _ReachedRun(BaseException):
    """Ends the script. It is no `Exception`, which a script might catch."""


def at_first_run(
    script: Path, arguments: Sequence[str], work: Callable[[RunCall], Answer]
) -> Answer:
    """What ``work`` gives for the first run of a script, which ends there.

    The work is done in place of the run, before the script can tidy anything up.
    """
    _check_readable(script)
    answers: list[Answer] = []
    errors: list[BaseException] = []

    def in_place_of_run(call: RunCall) -> None:
        if not answers and not errors:
            try:
                answers.append(work(call))
            except BaseException as error:  # raised below, where the script cannot catch it
                errors.append(error)
        raise _ReachedRun

    ending = "ended without calling run, so there is nothing to predict."
    try:
        with _as_main_program(script, arguments), runs_diverted(in_place_of_run):
            runpy.run_path(str(script), run_name="__main__")
    except _ReachedRun:
        pass
    except SystemExit as leaving:
        ending = f"called exit({leaving.code!r}){_line(script, leaving)}, before its first run."
    except Exception as error:
        what = traceback.format_exception_only(error)[-1].strip()
        ending = f"failed{_line(script, error)}, before its first run. {what}"
    if errors:
        raise errors[0]
    if not answers:
        raise ParameterError(f"{script} {ending}")
    return answers[0]


def _check_readable(script: Path) -> None:
    try:
        script.open("rb").close()
    except OSError as error:
        raise ParameterError(f"Cannot read the script {script}: {error.strerror}.") from None


def _line(script: Path, error: BaseException) -> str:
    """Where in the script an error arose, as a phrase."""
    frames = traceback.extract_tb(error.__traceback__)
    lines = [frame.lineno for frame in frames if frame.filename == str(script)]
    if isinstance(error, SyntaxError) and error.filename == str(script):
        lines.append(error.lineno)
    return f" in line {lines[-1]}" if lines and lines[-1] else ""


@contextlib.contextmanager
def _as_main_program(script: Path, arguments: Sequence[str]) -> Iterator[None]:
    """With its own arguments and neighbouring modules, no windows, and printing to stderr."""
    before = sys.argv, sys.path
    sys.argv, sys.path = [str(script), *arguments], [str(script.resolve().parent), *sys.path]
    matplotlib.use("agg")
    brian2.seed(_SEED)
    try:
        with contextlib.chdir("."), _printing_to_stderr():
            yield
    finally:
        sys.argv, sys.path = before


@contextlib.contextmanager
def _printing_to_stderr() -> Iterator[None]:
    """Child processes and compiled code too, which write past ``sys.stdout``."""
    sys.stdout.flush()
    standard_output = os.dup(1)
    os.dup2(2, 1)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    finally:
        sys.stdout.flush()
        os.dup2(standard_output, 1)
        os.close(standard_output)

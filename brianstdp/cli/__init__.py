"""The ``brianstdp`` command."""

import sys
import warnings
from collections.abc import Sequence

from .._errors import ConvergenceError, ParameterError, SimulationError, StorageError
from .arguments import parse

# The exit status, where it is not 0.
_WORK_FAILED = 1
_USERS_MISTAKE = 2
_INTERRUPTED = 130  # as a shell reports Ctrl-C


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. The status is 2 for a user's mistake and 1 if the work itself failed."""
    arguments = parse(sys.argv[1:] if argv is None else argv)
    try:
        # These load slowly, so --help does without them, and Ctrl-C may come meanwhile.
        from tqdm import tqdm

        from . import commands

        with warnings.catch_warnings():
            # On a line of its own, above any progress bar.
            warnings.showwarning = lambda text, *_: tqdm.write(f"brianstdp: {text}", sys.stderr)
            return getattr(commands, arguments.command)(arguments)
    except (ParameterError, StorageError) as error:
        print(f"brianstdp: {error}", file=sys.stderr)
        return _USERS_MISTAKE
    except (ConvergenceError, SimulationError) as error:
        print(f"brianstdp: {error}", file=sys.stderr)
        return _WORK_FAILED
    except KeyboardInterrupt:
        resumes = "" if arguments.command == "predict" else "; the same command continues from here"
        print(f"brianstdp: Interrupted{resumes}.", file=sys.stderr)
        return _INTERRUPTED

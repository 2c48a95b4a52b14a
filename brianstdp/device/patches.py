"""The one way in which the device changes C++ that Brian2 has already written."""

import re
from collections.abc import Callable

from brian2 import __version__


def patched(
    code: str, pattern: str, replacement: str | Callable[[re.Match[str]], str], times: int = 1
) -> str:
    """``code`` with ``pattern`` replaced, which must occur exactly that many ``times``.

    In the pattern, a dot also matches the end of a line.
    """
    result, matches = re.subn(pattern, replacement, code, flags=re.DOTALL)
    if matches != times:
        raise NotImplementedError(
            f"The C++ of Brian2 {__version__} is not what the brianstdp device expects: it has "
            f"{pattern!r} {matches} times instead of {times}. Use the device cpp_standalone."
        )
    return result

"""Make ``set_device("brianstdp")`` work whichever of the two packages is imported first.

Importing Brian2 takes over a second, which ``brianstdp --help`` should not pay.
"""

import importlib
import importlib.util
import logging
import sys
import warnings
from importlib.machinery import ModuleSpec
from types import ModuleType, TracebackType

from . import _errors


def _register() -> None:
    # While the device package is itself importing Brian2, this is a no-op and it registers later.
    importlib.import_module("brianstdp.device")
    importlib.import_module("brianstdp._monitors")
    blame_brian2 = sys.excepthook
    if getattr(blame_brian2, "__module__", None) != "brian2.utils.logger":
        return

    # Brian2 calls every uncaught error unexpected and asks for a bug report. Ours are deliberate.
    def report(
        kind: type[BaseException], error: BaseException, trace: TracebackType | None
    ) -> None:
        ours = kind.__module__ == _errors.__name__
        (sys.__excepthook__ if ours else blame_brian2)(kind, error, trace)

    sys.excepthook = report


class _AfterBrian2:
    """Import hook that registers the device as soon as Brian2 has loaded."""

    searching = False

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if name != "brian2" or self.searching:
            return None
        self.searching = True
        try:
            spec = importlib.util.find_spec(name)
        finally:
            self.searching = False
        if spec is not None and spec.loader is not None:
            load = spec.loader.exec_module

            def load_then_register(module: ModuleType) -> None:
                shown = warnings.showwarning
                load(module)
                # Brian2 sends all warnings to its log, past a caller who is recording them.
                show = vars(warnings).get("_showwarnmsg_impl")
                if isinstance(getattr(show, "__self__", None), list):
                    logging.captureWarnings(False)
                    warnings.showwarning = shown
                _register()

            spec.loader.exec_module = load_then_register  # type: ignore[method-assign]
        return spec


def register_device() -> None:
    """Register the device now if Brian2 is loaded, and otherwise when it is."""
    if "brian2" in sys.modules:
        _register()
    else:
        sys.meta_path.insert(0, _AfterBrian2())

"""The ``brianstdp`` device: ``cpp_standalone`` with faster templates and a build cache."""

import contextlib
import copy
import time
from collections.abc import Iterator
from importlib import resources
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
from brian2 import BrianObject, NetworkOperation, prefs
from brian2.codegen.cpp_prefs import get_compiler_and_args
from brian2.devices.cpp_standalone.codeobject import CPPStandaloneCodeObject
from brian2.devices.cpp_standalone.device import CPPStandaloneDevice, CPPWriter

from . import build, bundle, numbers
from .codeobject import TunedCodeObject
from .loops import split_condition

# Brian2's own generator is seeded too, for C++ code that users insert.
_START = """
auto _seed_all = [](const std::vector<uint32_t>& words) {
    brianstdp::seed(words);
    brian::_random_generators[0].seed(words[0]);
};
_seed_all(brianstdp::entropy());
"""


def write_header(writer: CPPWriter, name: str) -> None:
    """Copy one of this package's headers into a project."""
    text = (resources.files(__package__) / "include" / name).read_text()
    Path(writer.project_dir, "brianlib").mkdir(exist_ok=True)
    writer.write(f"brianlib/{name}", text)


def _in_fixed_order(queue: list[tuple[str, Any]]) -> Iterator[tuple[str, Any]]:
    """Brian2 sets and adds clocks in the order of a set, which would change the cache key."""
    for action, entries in groupby(queue, lambda entry: entry[0]):
        if action == "set_by_single_value":  # literals, so different arrays commute
            yield from sorted(entries, key=lambda entry: entry[1][0])
        elif action == "run_network":
            for _, (network, lines) in entries:
                runs = groupby(lines, lambda line: line.endswith(", NULL);"))
                lines = [x for idle, run in runs for x in (sorted(run) if idle else run)]
                yield action, (network, lines)
        else:
            yield from entries


class TunedDevice(CPPStandaloneDevice):
    """Vectorised noise, queue-free pathways, numbers read at run time, and cached binaries.

    With OpenMP threads it generates the same code as ``cpp_standalone``.
    """

    main_queue: list[tuple[str, Any]]

    @property
    def _tuned(self) -> bool:
        return prefs.devices.cpp_standalone.openmp_threads == 0

    def code_object_class(self, codeobj_class: Any = None, fallback_pref: Any = None) -> Any:
        if codeobj_class is not None:
            return codeobj_class
        return TunedCodeObject if self._tuned else CPPStandaloneCodeObject

    def code_object(
        self,
        owner: BrianObject,
        name: str,
        abstract_code: dict[Any, str],
        variables: dict[str, Any],
        template_name: str,
        *args: Any,
        **kwargs: Any,
    ) -> Any:
        # Brian2 would number it against objects of earlier projects, and change the cache key.
        stem, k = name.rstrip("*"), 0
        name = stem
        while name in self.code_objects:
            k += 1
            name = f"{stem}_{k}"
        tuned = self.code_object_class(kwargs.get("codeobj_class")) is TunedCodeObject
        if tuned and template_name == "threshold":
            abstract_code = split_condition(abstract_code[None])
        if template_name == "statemonitor":
            # One independent line for each variable, in an order that differs between processes.
            abstract_code = {None: "\n".join(sorted(abstract_code[None].splitlines()))}
        return super().code_object(
            owner, name, abstract_code, variables, template_name, *args, **kwargs
        )

    def network_run(self, net: Any, *args: Any, level: int = 0, **kwargs: Any) -> None:
        for member in net.sorted_objects:
            if isinstance(member, NetworkOperation) and member.active:
                raise NotImplementedError(
                    f"The network_operation {member.name!r} is Python and cannot run in compiled "
                    "code. Use runtime mode: leave out set_device, or set_device('runtime')."
                )
        super().network_run(net, *args, level=level + 1, **kwargs)

    def build(self, *args: Any, **kwargs: Any) -> None:
        build.compiler()
        self.static_arrays.pop(numbers.FILE, None)
        super().build(*args, **kwargs)

    def generate_main_source(self, writer: CPPWriter) -> None:
        if not self._tuned:
            self.main_queue = [
                (action, int(x) if action == "seed" and x is not None else x)
                for action, x in self.main_queue
            ]
            super().generate_main_source(writer)
            return
        moved, queue = numbers.Numbers(), self.main_queue
        super().generate_codeobj_source(numbers.NumberlessWriter(writer, moved))
        entries = [moved.in_main(*entry) for entry in _in_fixed_order(queue)]
        path = f"static_arrays/{numbers.FILE}"
        start = f'brianstdp::load_numbers("{path}", {len(moved.values)});{_START}'
        self.main_queue = [("insert_code", start), *entries]
        try:
            super().generate_main_source(writer)
        finally:
            self.main_queue = queue
        self.static_arrays[numbers.FILE] = np.array(moved.values)
        self.static_arrays[numbers.FILE].tofile(Path(writer.project_dir, path))

    def generate_codeobj_source(self, writer: CPPWriter) -> None:
        # Otherwise they are written with main.cpp, whose table of numbers they share.
        if not self._tuned:
            super().generate_codeobj_source(writer)

    def copy_source_files(self, writer: CPPWriter, directory: str) -> None:
        super().copy_source_files(writer, directory)
        if self._tuned:
            for name in (
                "brianstdp",
                "aligned",
                "maths",
                "numbers",
                "pathway",
                "random",
                "standard",
            ):
                write_header(writer, f"{name}.h")

    def generate_makefile(self, writer: CPPWriter, *args: Any, **kwargs: Any) -> None:
        if self._tuned:
            once = {x[0].name for action, x in self.main_queue if action == "run_code_object"}
            generated = {name for name in writer.source_files if name.startswith("code_objects/")}
            steps = {f"code_objects/{name}.cpp" for name in self.code_objects.keys() - once}
            # A copy, because Brian2 later deletes the project by the original's list of files.
            writer = copy.copy(writer)
            writer.source_files = writer.source_files - generated - set(bundle.FRAME_FILES)
            for name, files in ((bundle.STEPS, steps), (bundle.SETUP, generated - steps)):
                paths = (Path(writer.project_dir, file) for file in files)
                writer.write(name, bundle.join_code_objects(paths))
            writer.write(bundle.FRAME, bundle.join_frame())
        kwargs["compiler_flags"] = " ".join(build.usable(kwargs["compiler_flags"].split(" ")))
        super().generate_makefile(writer, *args, **kwargs)

    def compile_source(self, directory: str, compiler: str, debug: bool, clean: bool) -> None:
        started, project = time.time(), Path(directory)
        if self._uses_foreign_code():
            build.make(project, clean)
        else:
            files = {*self.writer.source_files, *self.writer.header_files, "brianlib/spikequeue.h"}
            files |= set(bundle.BUNDLES if self._tuned else ())
            flags = self.extra_compile_args + get_compiler_and_args()[1]
            build.cached_make(project, files, flags, clean)
        self.timers["compile"]["make"] = time.time() - started

    def _uses_foreign_code(self) -> bool:
        """Whether the binary depends on a user's headers or libraries, which no key can cover."""
        headers = [*self.headers, *prefs["codegen.cpp.headers"]]
        libraries = [*self.libraries, *prefs["codegen.cpp.libraries"]]
        for code in self.code_objects.values():
            headers += code.compiler_kwds.get("headers", [])
            libraries += code.compiler_kwds.get("libraries", [])
        own = self.writer.header_files
        return bool(libraries) or any("." in x and x.strip('"') not in own for x in headers)

    def delete(self, code: bool = True, *args: Any, **kwargs: Any) -> None:
        if code and self.project_dir is not None and self.writer is not None:
            project = Path(self.project_dir)
            for name in bundle.BUNDLES:
                for suffix in (".cpp", ".o", ".d"):
                    (project / name).with_suffix(suffix).unlink(missing_ok=True)
            # Brian2 expects an object file for each source, and warns of any it cannot delete.
            expected = [Path(source).with_suffix(".o") for source in self.writer.source_files]
            for file in (*expected, Path("make.deps")):
                with contextlib.suppress(FileNotFoundError):  # an earlier call took its folder
                    (project / file).touch()
        super().delete(code, *args, **kwargs)

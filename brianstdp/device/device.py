"""The ``brianstdp`` device: ``cpp_standalone`` with faster templates and a build cache."""

import contextlib
import copy
import time
from collections.abc import Iterator
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np
from brian2 import BrianObject, Network, NetworkOperation, Quantity, __version__, prefs
from brian2.codegen.cpp_prefs import get_compiler_and_args
from brian2.codegen.templates import MultiTemplate
from brian2.core.variables import Variable
from brian2.devices.cpp_standalone.codeobject import CPPStandaloneCodeObject
from brian2.devices.cpp_standalone.device import CPPStandaloneDevice, CPPWriter

from . import build, bundle, clocked_runs, conditions, deferring, frame, kept, numbers
from .codeobject import PortableCodeObject, TunedCodeObject, is_idle
from .functions import has_user_code

_INCLUDE = resources.files(__package__) / "include"
#: Our C++ library: all sources, and the headers of the same names.
_SOURCES = sorted(x.name for x in _INCLUDE.iterdir() if x.name.endswith(".cpp"))
_HEADERS = [x for name in _SOURCES if (_INCLUDE / (x := name.replace(".cpp", ".h"))).is_file()]
_OLD_BRIAN = __version__.startswith("2.9.")


def write_header(writer: CPPWriter, name: str) -> None:
    """Copy one of this package's C++ files into a project."""
    text = (_INCLUDE / name).read_text()
    Path(writer.project_dir, "brianlib").mkdir(exist_ok=True)
    writer.write(f"brianlib/{name}", text)


class _Collector:
    """Takes the place of a writer, so that files can be changed before they are written."""

    def __init__(self) -> None:
        self.files: dict[str, Any] = {}

    def write(self, filename: str, contents: str | MultiTemplate) -> None:
        self.files[filename] = contents


class TunedDevice(CPPStandaloneDevice):
    """Vectorised and threaded loops, numbers read at run time, and cached binaries."""

    main_queue: list[frame.Entry]
    code_lines: dict[str, list[str]]
    #: If set, it takes the place of the preference ``openmp_threads``.
    threads: int | None = None

    def __init__(self) -> None:
        super().__init__()
        #: For each code object of our own class, by its name. Of the others nothing is known.
        self.records: dict[str, kept.Record] = {}
        self._may_defer = False

    def code_object_class(
        self, codeobj_class: type | None = None, fallback_pref: str | None = None
    ) -> type | None:
        """Ours, unless an object insists on a class of its own."""
        ours = codeobj_class in (None, CPPStandaloneCodeObject, PortableCodeObject)
        return TunedCodeObject if ours else codeobj_class

    def code_object(
        self,
        owner: BrianObject,
        name: str,
        abstract_code: dict[str | None, str],
        variables: dict[str, Variable],
        template_name: str,
        variable_indices: dict[str, str],
        **kwargs: Any,
    ) -> CPPStandaloneCodeObject:
        """Generate code under a name, and in an order, that are the same in every process."""
        # Brian2 would number it against objects of earlier projects, and change the cache key.
        stem, k = name.rstrip("*"), 0
        name = stem
        while name in self.code_objects:
            k += 1
            name = f"{stem}_{k}"
        if template_name == "synapses_push_spikes":
            # A pathway with a class of its own reads Brian2's queue, which must then be filled.
            kwargs["codeobj_class"] = owner.codeobj_class or owner.group.codeobj_class
        tuned = self.code_object_class(kwargs.get("codeobj_class")) is TunedCodeObject
        if tuned and template_name == "threshold":
            statement = abstract_code[None]
            abstract_code = conditions.split_condition(statement, variables, variable_indices)
        if template_name == "statemonitor":
            # One independent line for each variable, in an order that differs between processes.
            abstract_code = {None: "\n".join(sorted(abstract_code[None].splitlines()))}
        code = super().code_object(
            owner, name, abstract_code, variables, template_name, variable_indices, **kwargs
        )
        if code.name in self.records:
            options = kwargs.get("template_kwds") or {}
            written = kept.written_by_template(template_name, variables, options)
            self.records[code.name].also_written = written
        return code

    def network_run(
        self,
        net: Network,
        duration: Quantity,
        report: str | None = None,
        *args: Any,
        level: int = 0,
        **kwargs: Any,
    ) -> None:
        """Refuse a ``network_operation``, which ``cpp_standalone`` would skip in silence."""
        for member in net.sorted_objects:
            if isinstance(member, NetworkOperation) and member.active:
                raise NotImplementedError(
                    f"The network_operation {member.name!r} is Python and cannot run in compiled "
                    "code. Use runtime mode: leave out set_device, or set_device('runtime')."
                )
        # A session's steps lie outside its empty run, and a report in C++ may read any array.
        self._may_defer = duration > 0 and report in (None, "text", "stdout", "stderr")
        super().network_run(net, duration, report, *args, level=level + 1, **kwargs)

    def network_before_run(self, net: Network, run_namespace: dict[str, Any]) -> None:
        """Once all code of a run is known, let plastic synapses wait for their rows."""
        Network.before_run.original_function(net, run_namespace)
        if self._may_defer:
            deferring.defer_where_valid(net, self)
            clocked_runs.put_off_where_valid(net, self)
        self._may_defer = False

    @contextlib.contextmanager
    def run_function(self, name: str, include_in_parent: bool = True) -> Iterator[None]:
        """As on ``cpp_standalone``, whose version writes to that device whichever is active."""
        self.main_queue.append(("start_run_func", (name, include_in_parent)))
        try:
            yield
        finally:
            self.main_queue.append(("end_run_func", (name, include_in_parent)))

    def check_openmp_compatible(self, nb_threads: int) -> None:
        """Brian2's warning about OpenMP does not apply: threads do not change the result."""

    def build(self, *args: Any, **kwargs: Any) -> None:
        """Check for a compiler first."""
        build.compiler()
        self.static_arrays.pop(numbers.FILE, None)
        super().build(*args, **kwargs)

    def run(self, *args: Any, **kwargs: Any) -> None:
        """Raise an index that the program refused as the error of runtime mode."""
        try:
            super().run(*args, **kwargs)
        except RuntimeError:
            if (note := Path(self.results_dir, frame.INDEX_ERROR)).exists():
                message = note.read_text()
                note.unlink()
                raise IndexError(message) from None
            raise

    def generate_main_source(self, writer: CPPWriter) -> None:
        """Write main.cpp and the code objects, with their numbers moved to a file."""
        moved, queue = numbers.Numbers(), self.main_queue
        self._write_code_objects(writer, moved)
        idle = [name for name, code in self.code_objects.items() if is_idle(code)]
        checked = frame.with_checked_indices(frame.without_calls(frame.in_fixed_order(queue), idle))
        entries = [moved.in_main(entry) for entry in checked]
        threads = moved.read(self.threads or max(prefs.devices.cpp_standalone.openmp_threads, 1))
        path = f"static_arrays/{numbers.FILE}"
        start = [
            f'brianstdp::load_numbers("{path}", {len(moved.values)});',
            f"brianstdp::set_threads({threads});",
            f"brian::_random_generators.resize({threads});",
            frame.seeding("brianstdp::entropy()"),
        ]
        lines = self.code_lines
        self.code_lines = lines | {"after_start": [*start, *lines["after_start"]]}
        self.main_queue = entries
        try:
            super().generate_main_source(writer)
        finally:
            self.main_queue, self.code_lines = queue, lines
        self.static_arrays[numbers.FILE] = np.array(moved.values)
        self.static_arrays[numbers.FILE].tofile(Path(writer.project_dir, path))

    def _write_code_objects(self, writer: CPPWriter, moved: numbers.Numbers) -> None:
        super().generate_codeobj_source(sources := _Collector())
        files = sources.files
        for name, code in self.code_objects.items():
            constants = {}
            if name in self.records:
                constants = numbers.movable(code.variables, self.records[name].blocks)
            for prefix in (*(f"{block}_" for block in dict.fromkeys(code.before_after_blocks)), ""):
                file = f"code_objects/{prefix}{name}.cpp"
                files[file] = moved.in_code(files[file], constants)
            file = f"code_objects/{name}.cpp"
            files[file] = kept.with_notices(files[file], code, self.records)
        for file, source in files.items():
            writer.write(file, source)

    def generate_codeobj_source(self, writer: CPPWriter) -> None:
        """They are written with main.cpp, whose table of numbers they share."""

    def generate_objects_source(self, writer: CPPWriter, *args: Any) -> None:
        """Write objects.cpp, mended for Brian2 2.9."""
        super().generate_objects_source(sources := _Collector(), *args)
        objects = sources.files["objects.*"]
        writer.write("objects.h", objects.h_file)
        code = objects.cpp_file
        if _OLD_BRIAN:
            code = frame.with_whole_records(code, len(self.dynamic_arrays_2d))
        writer.write("objects.cpp", code)

    def generate_network_source(self, writer: CPPWriter, compiler: str) -> None:
        """Write network.cpp, whose loop runs many steps between its checks."""
        super().generate_network_source(sources := _Collector(), compiler)
        writer.write("network.h", sources.files["network.*"].h_file)
        writer.write("network.cpp", frame.with_bursts(sources.files["network.*"].cpp_file))

    def copy_source_files(self, writer: CPPWriter, directory: str) -> None:
        """Add this package's C++ library to Brian2's."""
        super().copy_source_files(writer, directory)
        for name in ("standard.h", "brianstdp.h", "exponential.h", *_HEADERS, *_SOURCES):
            write_header(writer, name)
        if _OLD_BRIAN:
            write_header(writer, "dynamic_array.h")

    def _users_headers(self) -> list[str]:
        headers = [*self.headers, *prefs["codegen.cpp.headers"]]
        return [name for name in headers if not name.startswith('"brianlib/')]

    def _users_files(self) -> set[str]:
        """The sources of the code objects that hold C++ of which nothing is known."""
        return {
            f"code_objects/{prefix}{name}.cpp"
            for name, code in self.code_objects.items()
            if not isinstance(code, TunedCodeObject)
            or has_user_code(code.variables)
            or code.compiler_kwds.get("headers")
            for prefix in ("", "before_run_", "after_run_")
        }

    def _bundles(self, project: Path, sources: set[str]) -> tuple[dict[str, str], set[str]]:
        """The text of each bundle, and the sources that they replace."""
        once = {x[0].name for action, x in self.main_queue if action == "run_code_object"}
        generated = {name for name in sources if name.startswith("code_objects/")}
        steps = {f"code_objects/{name}.cpp" for name in self.code_objects.keys() - once}
        alone = generated & self._users_files()
        if self._users_headers():  # which every file includes
            alone = generated | {"run.cpp", "main.cpp"}
        library = sorted(name for name in sources if name.startswith("brianlib/"))
        texts = {f"bundle_of_{Path(name).name}": bundle.join_plain([name]) for name in alone}
        texts[bundle.RUNTIME] = bundle.join_plain(library)
        texts[bundle.FRAME] = bundle.join_plain(x for x in bundle.FRAME_FILES if x not in alone)
        for name, files in ((bundle.STEPS, steps), (bundle.SETUP, generated - steps)):
            texts[name] = bundle.join_code_objects(project / file for file in files - alone)
        return bundle.with_own_headers(texts), {*generated, *library, *bundle.FRAME_FILES}

    def generate_makefile(self, writer: CPPWriter, *args: Any, **kwargs: Any) -> None:
        """Compile a few bundles in place of one file for each code object."""
        texts, replaced = self._bundles(Path(writer.project_dir), writer.source_files)
        # A copy, because Brian2 later deletes the project by the original's list of files.
        writer = copy.copy(writer)
        writer.source_files = writer.source_files - replaced
        self._other_sources = set(writer.source_files)
        for name, text in texts.items():
            writer.write(name, text)
        self._compiled = writer.source_files
        kwargs["compiler_flags"] = " ".join(build.usable(kwargs["compiler_flags"].split(" ")))
        super().generate_makefile(writer, *args, **kwargs)

    def compile_source(self, directory: str, compiler: str, debug: bool, clean: bool) -> None:
        """Take the binary from the cache, unless it depends on a user's files."""
        started, project = time.time(), Path(directory)
        flags = self.extra_compile_args + get_compiler_and_args()[1]
        files = {*self.writer.source_files, *self.writer.header_files, *self._compiled}
        files |= {"brianlib/spikequeue.h", "brianlib/stdint_compat.h"}
        # make cannot know of every change, and few files would be spared.
        for source in self._compiled:
            (project / source).with_suffix(".o").unlink(missing_ok=True)
        if self._reads_other_files(project, files, flags):
            build.make_project(project, flags)
        else:
            build.cached_make(project, files, flags, clean)
        self.timers["compile"]["make"] = time.time() - started

    def _reads_other_files(self, project: Path, files: set[str], flags: list[str]) -> bool:
        """Whether the binary depends on a user's files or libraries, which no key can cover."""
        linked = [*self.libraries, *prefs["codegen.cpp.libraries"], *self._other_sources]
        linked += [*self.extra_link_args, *prefs["codegen.cpp.extra_link_args"]]
        for code in self.code_objects.values():
            linked += code.compiler_kwds.get("libraries", [])
        if linked or any(
            flag.startswith(("-include", "-imacros", "@", "-fprofile")) for flag in flags
        ):
            return True
        sources = (project / name for name in files if not name.startswith("brianlib/"))
        return any(bundle.includes_other_files(file.read_text(), files) for file in sources)

    def delete(self, code: bool = True, *args: Any, **kwargs: Any) -> None:
        """Delete the bundles too."""
        if code and self.project_dir is not None and self.writer is not None:
            project = Path(self.project_dir)
            for name in self._compiled - self._other_sources:
                for suffix in (".cpp", ".o", ".d"):
                    (project / name).with_suffix(suffix).unlink(missing_ok=True)
            # Brian2 expects an object file for each source, and warns of any it cannot delete.
            expected = [Path(source).with_suffix(".o") for source in self.writer.source_files]
            for file in (*expected, Path("make.deps")):
                with contextlib.suppress(FileNotFoundError):  # an earlier call took its folder
                    (project / file).touch()
        super().delete(code, *args, **kwargs)

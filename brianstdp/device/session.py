"""Drive a Brian2 network from Python, step range by step range, on any of the three devices.

A compiled network is built once and stays alive as a child process, so a protocol of any length
costs one build. The caller's own device, clock and random state are left as they were.
"""

import contextlib
import importlib
import mmap
import os
import struct
import subprocess
import tempfile
import threading
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import IO, Any, Generic, TypeVar

import numpy as np
from brian2 import BrianObject, Clock, Network, prefs, second
from brian2.codegen.cpp_prefs import get_compiler_and_args
from brian2.core.variables import ArrayVariable, DynamicArrayVariable
from brian2.devices.cpp_standalone.device import CPPStandaloneDevice, CPPWriter
from brian2.devices.device import Device
from numpy.typing import ArrayLike

from .._errors import ParameterError, SimulationError
from .._machine import release_freed_memory
from . import build, frame
from .codeobject import is_idle
from .device import TunedDevice, write_header
from .numbers import seed_words

DEVICES = ("brianstdp", "cpp_standalone", "runtime")
# Scattered rows of synapses miss the processor's table of small pages.
_HUGE_PAGES = {"GLIBC_TUNABLES": "glibc.malloc.hugetlb=1"}
_SET, _GET, _SEED, _RUN, _CALL, _DRAIN, _SUM = range(7)
_brian = importlib.import_module("brian2.devices.device")
# Brian2 has one active device for the whole process.
_turn = threading.RLock()
Net = TypeVar("Net", bound=Network)


def check_device(name: str, here: bool = True, threads: int = 1) -> None:
    """Refuse a device that is unknown, or that is to be built ``here`` and cannot be."""
    if name not in DEVICES:
        raise ParameterError(f"device must be one of {', '.join(DEVICES)}, got {name!r}.")
    if threads > 1 and name != "brianstdp":
        raise ParameterError(f"threads = {threads} needs device='brianstdp', got {name!r}.")
    if here and name != "runtime":
        build.compiler()


class Session(Generic[Net]):
    """A live network. This class runs it in runtime mode."""

    def __init__(self, network: Net, clock: Clock, on_call: Sequence[BrianObject]) -> None:
        self.network, self.dt = network, clock.dt_
        self._clock, self._on_call = clock, list(on_call)
        self._taken: dict[str, dict[str, int]] = {}

    def set(self, group: BrianObject, name: str, values: ArrayLike) -> None:
        """Assign to all of a variable, in SI units."""
        group.variables[name].get_value()[:] = np.ravel(values)

    def view(self, group: BrianObject, name: str) -> np.ndarray:
        """A variable in SI units, which holds until the next `view`, `get` or `set` of it."""
        return group.variables[name].get_value().copy()

    def get(self, group: BrianObject, name: str) -> np.ndarray:
        """A copy of a variable, in SI units."""
        return self.view(group, name).copy()

    def column_sums(
        self, group: BrianObject, name: str, columns: int, rows: np.ndarray
    ) -> np.ndarray:
        """Of a variable of doubles as a matrix: the sums over ``rows``, and the sums of squares."""
        chosen = group.variables[name].get_value().reshape(-1, columns)[rows]
        return np.stack([chosen.sum(0), np.einsum("ij,ij->j", chosen, chosen)])

    def drain(self, monitor: BrianObject, name: str) -> np.ndarray:
        """Take a variable's record out of a spike monitor, so that it does not grow."""
        taken = self._taken.setdefault(monitor.name, dict.fromkeys(monitor.record_variables, 0))
        values = monitor.variables[name].get_value()[taken[name] :].copy()
        taken[name] += len(values)
        # In runtime mode the records of all variables have one length.
        if set(taken.values()) == {taken[name]}:
            monitor.resize(0)
            monitor.variables["N"].set_value(0)
            del self._taken[monitor.name]
        return values

    def seed(self, seed: int | np.random.SeedSequence) -> None:
        """Make all further noise depend on this integer or ``SeedSequence`` alone."""
        _brian.runtime_device.seed(seed_words(seed))

    def run(self, first: int, steps: int) -> None:
        """Simulate ``steps`` time steps, numbered from ``first``."""
        for operation in self._on_call:
            operation.active = False
        self.network.t_ = first * self._clock.dt_
        Network.run(self.network, steps * self._clock.dt, namespace={})
        if round(self.network.t_ / self._clock.dt_) != first + steps:
            raise KeyboardInterrupt  # Brian2 answers Ctrl-C by returning early

    def call(self, operation: BrianObject, step: int) -> None:
        """Run one of the operations that `run` leaves out, as in time step ``step``."""
        self._clock.variables["timestep"].set_value(step)
        operation.before_run({})
        operation.run()


class _CompiledSession(Session[Net]):
    """The same calls, passed to the program of ``include/server.h``."""

    def build(self, device: CPPStandaloneDevice, folder: Path) -> None:
        Network.run(self.network, 0 * second, namespace={})
        arrays = [x for x in device.arrays if x not in device.dynamic_arrays_2d]
        # A monitor creates its arrays in the order of a set, which would change the cache key.
        arrays.sort(key=device.arrays.get)
        self._arrays = {array: k for k, array in enumerate(arrays)}
        device.insert_code("main", self._server_code(device))
        device.headers.append('"brianlib/server.h"')
        copy_files = device.copy_source_files

        def copy_with_server(writer: CPPWriter, directory: str) -> None:
            copy_files(writer, directory)
            write_header(writer, "server.h")

        device.copy_source_files = copy_with_server
        device.build(directory=str(folder), compile=False, run=False)
        # They are on disk now, and the compilers need the memory.
        device.static_arrays.clear()
        device.array_cache.clear()
        release_freed_memory()
        device.compile_source(str(folder), get_compiler_and_args()[0], False, False)

    def _server_code(self, device: CPPStandaloneDevice) -> str:
        lines = ["brianstdp::Server _server;"]
        for array in self._arrays:
            name = device.get_array_name(array, access_data=False)
            size = "" if isinstance(array, DynamicArrayVariable) else f", _num_{name}"
            lines.append(f"_server.add({name}{size});")
        stepped = [x for x in self.network.sorted_objects if x.active and x not in self._on_call]
        for queue, members in (("each_step", stepped), ("on_call", self._on_call)):
            codes = (code for member in members for code in member.code_objects)
            lines += [f"_server.{queue}.push_back(_run_{x.name});" for x in codes if not is_idle(x)]
        step, t, dt = (
            f"{device.get_array_name(self._clock.variables[name])}[0]"
            for name in ("timestep", "t", "dt")
        )
        seed = "{ _random_generators[0].seed(w[0]); }"
        if isinstance(device, TunedDevice):
            seed = frame.seeding("w")
            lines.append("_server.changed = [] { brianstdp::epoch++; };")
            lines.append("_server.run_parts = brianstdp::run_parts;")
        lines += [
            f"_server.set_step = [](int64_t step) {{ {step} = step; {t} = step * {dt}; }};",
            f"_server.seed = [](const std::vector<uint32_t>& w) {seed};",
            "_server.serve();",
        ]
        return "\n".join(lines)

    @contextlib.contextmanager
    def serving(self, folder: Path) -> Iterator[None]:
        with _scratch_file() as self._log, _scratch_file() as shared:
            # In its own process group, Ctrl-C reaches Python alone, which then ends the child.
            self._process: Any = subprocess.Popen(
                [folder / "main"],
                cwd=folder,
                env=_HUGE_PAGES | os.environ,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=self._log,
                pass_fds=[shared.fileno()],
                process_group=0,
            )
            try:
                self._bytes = np.empty(len(self._arrays), np.int64)
                self._receive(self._bytes)
                # Room for column sums, and then for each array. Only what is used takes memory.
                ends = np.cumsum(np.append(2 * self._bytes.max(), self._bytes) // 64 + 1) * 64
                self._starts = ends[:-1].tolist()
                shared.truncate(size := int(ends[-1]))
                self._shared = mmap.mmap(shared.fileno(), size)
                self._request(shared.fileno(), size)
                yield
            finally:
                self._process.kill()
                with contextlib.suppress(OSError), self._process:
                    pass  # closes the pipes and waits

    def _request(
        self, *request: int, data: bytes | memoryview = b"", answer: np.ndarray | None = None
    ) -> None:
        # A program that has died shows in the missing answer.
        with contextlib.suppress(BrokenPipeError):
            self._process.stdin.write(struct.pack(f"={len(request)}q", *request))
            self._process.stdin.write(data)
            self._process.stdin.flush()
        if answer is not None:
            self._receive(answer)
        self._receive(np.empty(1, np.int64))

    def _receive(self, buffer: np.ndarray) -> None:
        if self._process.stdout.readinto(buffer) != buffer.nbytes:
            status = self._process.wait()
            hint = " (it was killed, perhaps for lack of memory)" if status == -9 else ""
            self._log.seek(0)
            said = self._log.read().decode(errors="replace")[-500:]
            raise SimulationError(
                f"The compiled simulation ended with status {status}{hint}. {said}"
            )

    def _view(self, array: ArrayVariable) -> np.ndarray:
        k = self._arrays[array]
        size = self._bytes[k] // np.dtype(array.dtype).itemsize
        return np.frombuffer(self._shared, array.dtype, size, self._starts[k])

    def set(self, group: BrianObject, name: str, values: ArrayLike) -> None:
        array = group.variables[name]
        self._view(array)[:] = np.ravel(values)
        self._request(_SET, k := self._arrays[array], self._starts[k])

    def view(self, group: BrianObject, name: str) -> np.ndarray:
        array = group.variables[name]
        self._request(_GET, k := self._arrays[array], self._starts[k])
        return self._view(array)

    def column_sums(
        self, group: BrianObject, name: str, columns: int, rows: np.ndarray
    ) -> np.ndarray:
        given = np.append(columns, rows).astype(np.int64)
        self._request(_SUM, self._arrays[group.variables[name]], len(given), data=given.data)
        return np.frombuffer(self._shared, float, 2 * columns).reshape(2, -1).copy()

    def drain(self, monitor: BrianObject, name: str) -> np.ndarray:
        array, size = monitor.variables[name], np.empty(1, np.int64)
        self._request(_DRAIN, self._arrays[array], 0, answer=size)
        values = np.empty(size[0] // np.dtype(array.dtype).itemsize, array.dtype)
        self._request(_DRAIN, self._arrays[array], 1, answer=values)
        return values

    def seed(self, seed: int | np.random.SeedSequence) -> None:
        words = seed_words(seed)
        self._request(_SEED, len(words), 0, data=words.data)

    def run(self, first: int, steps: int) -> None:
        self._request(_RUN, first, steps)

    def call(self, operation: BrianObject, step: int) -> None:
        self._request(_CALL, self._on_call.index(operation), step)


def _scratch_file() -> IO[bytes]:
    if hasattr(os, "memfd_create"):  # never written to disk
        return os.fdopen(os.memfd_create("brianstdp"), "r+b")
    return tempfile.TemporaryFile()


@contextlib.contextmanager
def _active(device: Device, dt: float) -> Iterator[Clock]:
    """Switch device and clock without ``set_device``, which writes to the device it returns to."""
    with _turn:
        before = _brian.active_device, device.defaultclock
        _brian.active_device = device  # type: ignore[attr-defined]
        try:
            device.defaultclock = Clock(dt * second, name="defaultclock")
            if isinstance(device, CPPStandaloneDevice):
                device.activate(build_on_run=False)
            yield device.defaultclock
        finally:
            _brian.active_device, device.defaultclock = before  # type: ignore[attr-defined]


@contextlib.contextmanager
def _without_openmp() -> Iterator[None]:
    options = prefs.devices.cpp_standalone
    before, options.openmp_threads = options.openmp_threads, 0
    try:
        yield
    finally:
        options.openmp_threads = before


@contextlib.contextmanager
def open_session(
    assemble: Callable[[], Net],
    dt: float,
    device: str = "brianstdp",
    on_call: Callable[[Net], Sequence[BrianObject]] = lambda network: (),
    threads: int = 1,
) -> Iterator[Session[Net]]:
    """Build the network that ``assemble`` returns, on a default clock of ``dt`` seconds.

    All its objects need that clock, and fixed names so that the build cache recognises them.
    ``on_call`` picks single operations that run through `Session.call` alone.
    """
    check_device(device, threads=threads)
    if device == "runtime":
        with _active(_brian.runtime_device, dt) as clock:
            random_state = _brian.runtime_device.get_random_state()
            try:
                network = assemble()
                yield Session(network, clock, on_call(network))
            finally:
                _brian.runtime_device.set_random_state(random_state)
        return
    compiled = TunedDevice() if device == "brianstdp" else CPPStandaloneDevice()
    compiled.threads = threads
    with contextlib.ExitStack() as stack:
        # A started program needs none of its files, so a run that is killed leaves none behind.
        try:
            with tempfile.TemporaryDirectory(
                prefix="brianstdp-", ignore_cleanup_errors=True
            ) as name:
                with _active(compiled, dt) as clock, _without_openmp():
                    network = assemble()
                    session = _CompiledSession(network, clock, on_call(network))
                    session.build(compiled, Path(name))
                stack.enter_context(session.serving(Path(name)))
        except OSError as error:
            raise SimulationError(f"Cannot build in {tempfile.gettempdir()}: {error}.") from error
        yield session

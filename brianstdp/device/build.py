"""Compiles a generated project, or takes its binary from the cache."""

import contextlib
import ctypes
import hashlib
import os
import platform
import re
import shlex
import shutil
import signal
import subprocess
import tempfile
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from brian2 import prefs
from brian2.codegen.cpp_prefs import get_compiler_and_args

from .._errors import SimulationError

_KEPT = 200  # binaries, of about 300 kB each
_KEPT_HEADERS = 4  # of 50 MB each
_KEY = "[0-9a-f]" * 32
_BINARIES = f"{_KEY}-{'[0-9a-f]' * 16}"
_HEADER = "brianlib/standard.h"
_RUNTIME = "bundle_runtime.o"
_NO_SCAN = "DEPS="  # every build starts without object files, so it needs no dependencies


def cache_folder() -> Path:
    """``BRIANSTDP_CACHE``, or ``brianstdp`` in the user's cache folder."""
    if chosen := os.environ.get("BRIANSTDP_CACHE"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "brianstdp"


def compiler() -> list[str]:
    """The command that make will compile with, if it and make exist."""
    command = shlex.split(os.environ.get("CXX", ""))
    command = command or ["g++" if shutil.which("g++") else "c++"]
    make = shlex.split(prefs.devices.cpp_standalone.make_cmd_unix)[0]
    for program in (command[0], make):
        if shutil.which(program) is None:
            raise SimulationError(
                f"Simulation needs a C++ compiler and make, but {program} was not found: install "
                "build-essential (Debian, Ubuntu), gcc-c++ and make (Fedora), or run "
                "xcode-select --install (macOS). The theory works without them."
            )
    return command


@cache
def _macros(command: tuple[str, ...]) -> bytes | None:
    """What a compiler command predefines, or None if it is refused.

    The macros name the compiler's version and every instruction set that it may use.
    """
    probe = [*command, "-dM", "-E", "-x", "c++", os.devnull]
    done = subprocess.run(probe, capture_output=True, check=False)
    return None if done.returncode else b"\n".join(sorted(done.stdout.splitlines()))


def usable(flags: Iterable[str]) -> list[str]:
    """``flags`` with the widest native vectors, less any processor flag that the compiler refuses.

    Brian2 tries its flags too, but on Python's own compiler, which need not be ``CXX``.
    """
    flags = list(flags)
    if "-march=native" in flags:
        flags.insert(0, "-mprefer-vector-width=512")  # first, so that a user's own choice wins
    return [x for x in flags if not x.startswith("-m") or _macros((*compiler(), x)) is not None]


def cache_key(project: Path, files: Iterable[str], flags: list[str]) -> str:
    """A hash of everything that decides the binary: code, flags, compiler and processor."""
    names = sorted({*files, "makefile"})
    return _digest(flags, *(x.encode() + b"\0" + (project / x).read_bytes() for x in names))


def _digest(flags: list[str], *texts: bytes) -> str:
    native = [flag for flag in usable(flags) if flag.startswith("-m")]
    digest = hashlib.sha256(_macros((*compiler(), *native)) or b"")
    digest.update(repr(platform.libc_ver()).encode())
    digest.update(repr(prefs.devices.cpp_standalone.extra_make_args_unix).encode())
    digest.update(b"\0".join(texts))
    return digest.hexdigest()[:32]


def fetch(key: str, project: Path, name: str = "main") -> bool:
    """Put the cached binary into ``project``, if there is a sound one."""
    for stored in cache_folder().glob(f"{key}-*"):
        with contextlib.suppress(OSError):
            binary = stored.read_bytes()
            if stored.name.endswith(_checksum(binary)):
                (project / name).unlink(missing_ok=True)
                (project / name).write_bytes(binary)
                (project / name).chmod(0o755)
                # Older than any source, so that make relinks if the project changes later.
                if name == "main":
                    os.utime(project / name, (0, 0))
                with contextlib.suppress(OSError):
                    stored.touch()
                return True
    return False


def store(key: str, project: Path, name: str = "main") -> None:
    """Keep the project's binary. A cache that cannot be written only costs time."""
    with contextlib.suppress(OSError):
        folder = cache_folder()
        folder.mkdir(parents=True, exist_ok=True)
        binary = (project / name).read_bytes()
        with tempfile.TemporaryDirectory(dir=folder) as scratch:
            Path(scratch, "main").write_bytes(binary)
            Path(scratch, "main").replace(folder / f"{key}-{_checksum(binary)}")
        for old in sorted(folder.glob(_BINARIES), key=os.path.getmtime)[:-_KEPT]:
            old.unlink()


def _checksum(binary: bytes) -> str:
    return hashlib.sha256(binary).hexdigest()[:16]


def make(project: Path, *targets: str) -> None:
    """Run make with one job for each core, and raise the compiler's message if it fails."""
    options = prefs.devices.cpp_standalone
    jobs = f"-j{os.cpu_count() or 1}"
    arguments = [
        jobs if argument == "-j" else argument for argument in options.extra_make_args_unix
    ]
    command = shlex.split(" ".join([options.make_cmd_unix, *arguments]))
    environment = os.environ | {"CXX": shlex.join(compiler())}
    environment.pop("MAKEFLAGS", None)
    # In its own process group, so that an interrupt can end the compilers along with make.
    with subprocess.Popen(
        [*command, _NO_SCAN, *targets],
        cwd=project,
        env=environment,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        errors="replace",
        process_group=0,
    ) as process:
        try:
            errors = process.communicate()[1]
        except BaseException:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            raise
    if process.returncode:
        raise SimulationError(f"Project compilation failed:\n{errors[-3000:]}")


@cache
def load_library(source: Path) -> ctypes.CDLL:
    """One C++ file as a shared library, through the same cache and with Brian2's flags."""
    flags = usable(get_compiler_and_args()[1])
    with tempfile.TemporaryDirectory(prefix="brianstdp-") as name:
        project = Path(name)
        shutil.copyfile(source, project / "main.cpp")
        # Linked without the flags: -ffast-math would switch subnormals off in all of Python.
        (project / "makefile").write_text(
            f"main: main.cpp\n\t$(CXX) {' '.join(flags)} -fPIC -c main.cpp\n"
            "\t$(CXX) -shared main.o -o main\n"
        )
        cached_make(project, ["main.cpp"], flags)
        return ctypes.CDLL(str(project / "main"))


def cached_make(project: Path, files: Iterable[str], flags: list[str], clean: bool = False) -> None:
    """Take the project's binary from the cache, or make it and put it there."""
    key = cache_key(project, files, flags)
    if clean or not fetch(key, project):
        make_project(project, flags)
        store(key, project)


def make_project(project: Path, flags: list[str]) -> None:
    """Make a project, with the parts that all projects share from the cache."""
    (project / "main").unlink(missing_ok=True)
    if not (project / _HEADER).exists():
        make(project)
        return
    options = re.findall(r".*(?:OPTIMISATIONS|CXXFLAGS).*", (project / "makefile").read_text())
    texts = [repr(options).encode(), (project / _HEADER).read_bytes()]
    library = sorted(x for x in (project / "brianlib").iterdir() if x.suffix in (".h", ".cpp"))
    runtime = _digest(flags, *texts, *(file.read_bytes() for file in library))
    known = fetch(runtime, project, _RUNTIME)
    link = project / f"{_HEADER}.gch"  # where GCC looks for the precompiled header
    try:
        with contextlib.suppress(OSError, SimulationError):
            _link_header(project, _digest(flags, *texts), link, known)
        try:
            make(project)
        except SimulationError as error:
            if not (link.is_symlink() and re.search("PCH|precompiled|internal comp", str(error))):
                raise
            link.resolve().unlink(missing_ok=True)  # damaged
            link.unlink()
            make(project)
    finally:
        link.unlink(missing_ok=True)
    if not known:
        store(runtime, project, _RUNTIME)


def _link_header(project: Path, key: str, link: Path, wanted: bool) -> None:
    stored = cache_folder().absolute() / f"{key}.gch"
    if not stored.exists():
        # It takes longer to make than it saves in one build, so the first does without.
        if not wanted or b"__clang__" in (_macros(tuple(compiler())) or b""):
            return
        make(project, f"{_HEADER}.gch")
        with tempfile.TemporaryDirectory(dir=stored.parent) as scratch:
            Path(shutil.move(link, scratch)).replace(stored)
        for old in sorted(stored.parent.glob(f"{_KEY}.gch"), key=os.path.getmtime)[:-_KEPT_HEADERS]:
            old.unlink()
    link.symlink_to(stored)
    os.utime(stored)

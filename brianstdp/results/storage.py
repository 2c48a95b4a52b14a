"""Result files and folders. A file is replaced whole or not at all."""

from __future__ import annotations

import contextlib
import errno
import fcntl
import io
import os
import warnings
from collections.abc import Collection, Iterator
from pathlib import Path

import h5netcdf
import xarray as xr

from .._errors import ParameterError, StorageError
from .._files import cannot_write, write_bytes
from .migration import migrated
from .provenance import FORMAT_VERSION, PHYSICAL

RESULT, SWEEP, PREDICTION = "result.nc", "sweep.nc", "prediction.nc"


class _Image(io.BytesIO):
    """A file in memory that outlives the writer's ``close``."""

    def close(self) -> None:
        pass


def save(dataset: xr.Dataset, path: Path) -> None:
    """Write netCDF with checksums. It is made in memory, as HDF5 copes badly with a full disk."""
    numeric = {name: x for name, x in dataset.data_vars.items() if x.dtype.kind in "bif"}
    checked = {name: {"fletcher32": True} for name, x in numeric.items() if x.ndim and x.size}
    image = _Image()
    # Before xarray 2025.8, to_netcdf gives any file in memory to SciPy.
    with h5netcdf.File(image, "w", decode_vlen_strings=True) as file:
        store = xr.backends.H5NetCDFStore(file, mode="w")
        dataset.drop_encoding().dump_to_store(store, encoding=checked)
    # Not getbuffer: a view that an error's traceback keeps alive crashes Python 3.12 at exit.
    write_bytes(path, image.getvalue())


def _loaded(path: Path, only: Collection[str] | None) -> xr.Dataset:
    # Through a Python file, since HDF5 gives up on a file system without locks.
    with path.open("rb") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            raise StorageError(
                f"Another program, or a dataset in this one, has {path} open for writing; close it "
                "there first."
            ) from None
        except OSError:
            pass
        try:
            # An older xarray saves a user's edits as netCDF-3.
            engine = "scipy" if file.peek(3).startswith(b"CDF") else "h5netcdf"
            with xr.open_dataset(file, engine=engine) as dataset:
                unwanted = [] if only is None else set(dataset.data_vars) - set(only)
                return dataset.drop_vars(unwanted).load().drop_encoding()
        except (OSError, ValueError, KeyError, RuntimeError, IndexError, TypeError) as error:
            reason = str(error)[:200]
            raise StorageError(f"{path} is truncated, damaged or not netCDF ({reason}).") from None


def read(path: Path, only: Collection[str] | None = None) -> xr.Dataset:
    """A stored dataset in memory: all of it, or ``only`` some variables."""
    try:
        dataset = _loaded(path, only)
    except StorageError:
        raise
    except FileNotFoundError:
        raise StorageError(f"There is no result at {path}.") from None
    except OSError as error:
        raise StorageError(f"Cannot read {path}: {error.strerror}.") from None
    version = dataset.attrs.get("format_version")
    if version is None or "kind" not in dataset.attrs:
        raise StorageError(f"{path} is not a brianstdp result: it has no format_version.")
    if version not in range(1, FORMAT_VERSION + 1):
        raise StorageError(
            f"{path} has format_version {version}, and this brianstdp reads up to "
            f"{FORMAT_VERSION}. Upgrade to a newer brianstdp."
        )
    return migrated(dataset)


def load(path: str | os.PathLike) -> xr.Dataset:
    """Open a stored result of `train`, `sweep` or `predict`, of this or any earlier version.

    Parameters
    ----------
    path : str or Path
        The netCDF file, or the output folder that holds it.

    Returns
    -------
    xarray.Dataset
        As `train` or `sweep` returned it, with times in ``tau_m`` and weights in ``v_unit``.
        A prediction is in SI units.

    Raises
    ------
    StorageError
        If the file is missing, damaged, or written by a newer version.

    Warns
    -----
    UserWarning
        If the run is unfinished. Then ``completed`` has the episodes done in each trial, and later
        ones are NaN.
    """
    file = Path(path)
    if file.is_dir():
        stored = (name for name in (SWEEP, RESULT, PREDICTION) if (file / name).exists())
        file = file / next(stored, RESULT)
    dataset = read(file)
    if "completed" in dataset and "episode" in dataset.coords:
        done = dataset.episode < dataset.completed
        if not done.all():
            warnings.warn(
                f"{file} is unfinished, with {int(done.sum())} of {done.size} episodes; the same "
                "command resumes it.",
                stacklevel=2,
            )
    return dataset


def check_kind(dataset: xr.Dataset, kind: str) -> None:
    """Refuse anything but what the function named ``kind`` returns."""
    if isinstance(dataset, xr.Dataset) and "kind" not in dataset.attrs:
        raise ParameterError(
            f"This needs a result of {kind} with its attributes, which some of xarray's "
            "operations drop; result.attrs has them."
        )
    if not isinstance(dataset, xr.Dataset) or dataset.attrs.get("kind") != kind:
        raise ParameterError(f"This needs a result of {kind}, as {kind} or load returns it.")
    check_plain(dataset)


def check_plain(dataset: xr.Dataset) -> None:
    """Refuse a dataset whose numbers are no longer in the paper's units."""
    if PHYSICAL in dataset.attrs:
        raise ParameterError("This needs the result as it was simulated, before to_physical.")


def check_attributes(dataset: xr.Dataset, *names: str) -> None:
    """Refuse a result that has lost one of these attributes."""
    for name in names:
        if name not in dataset.attrs:
            raise ParameterError(f"The result has lost its attribute {name}.")


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Make the folder and keep other runs out of it. The lock ends with the process."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        file = (folder / ".lock").open("w")
    except OSError as error:
        raise cannot_write(folder, error) from None
    with file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno in (errno.EAGAIN, errno.EACCES):
                raise StorageError(f"Another run is writing to {folder}.") from None
            warnings.warn(
                f"{folder} has no file locks: start one run in it at a time.", stacklevel=2
            )
        yield

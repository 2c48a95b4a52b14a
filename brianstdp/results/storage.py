"""Result files and folders. A file is replaced whole or not at all."""

import contextlib
import errno
import fcntl
import io
import os
import warnings
from collections.abc import Iterator
from pathlib import Path

import xarray as xr

from .._errors import ParameterError, StorageError
from .._files import cannot_write, write_bytes
from .layout import FORMAT_VERSION

RESULT, SWEEP = "result.nc", "sweep.nc"


class _Image(io.BytesIO):
    """A file in memory that outlives the writer's ``close``."""

    def close(self) -> None:
        pass


def save(dataset: xr.Dataset, path: Path) -> None:
    """Write netCDF with checksums. It is made in memory, as HDF5 copes badly with a full disk."""
    checked = [name for name, x in dataset.data_vars.items() if x.ndim and x.dtype.kind in "bif"]
    image = _Image()
    dataset.drop_encoding().to_netcdf(
        image, engine="h5netcdf", encoding={name: {"fletcher32": True} for name in checked}
    )
    # Not getbuffer: a view that an error's traceback keeps alive crashes Python 3.12 at exit.
    write_bytes(path, image.getvalue())


def read(path: Path) -> xr.Dataset:
    """A whole stored dataset, in memory."""
    try:
        dataset = xr.load_dataset(path, engine="h5netcdf").drop_encoding()
    except FileNotFoundError:
        raise StorageError(f"There is no result at {path}.") from None
    except PermissionError as error:
        raise StorageError(f"Cannot read {path}: {os.strerror(error.errno or 0)}.") from None
    except (OSError, ValueError, KeyError, RuntimeError) as error:
        raise StorageError(f"{path} is truncated, damaged or not netCDF ({error}).") from None
    version = dataset.attrs.get("format_version")
    if version is None or "kind" not in dataset.attrs:
        raise StorageError(f"{path} is not a brianstdp result: it has no format_version.")
    if version not in range(1, FORMAT_VERSION + 1):
        raise StorageError(
            f"{path} has format_version {version}, and this brianstdp reads up to "
            f"{FORMAT_VERSION}. Upgrade to a newer brianstdp."
        )
    return dataset


def load(path: str | os.PathLike) -> xr.Dataset:
    """Open the result of `train` or `sweep`, given its file or its folder.

    An unfinished run opens with a warning: ``completed`` has the episodes done in each trial, and
    later ones are NaN.
    """
    file = Path(path)
    if file.is_dir():
        file = file / SWEEP if (file / SWEEP).exists() else file / RESULT
    dataset = read(file)
    if "completed" in dataset and (dataset.completed < dataset.sizes["episode"]).any():
        warnings.warn(
            f"{file} is unfinished, with {int(dataset.completed.sum())} of "
            f"{dataset.sizes['trial'] * dataset.sizes['episode']} episodes; the same command "
            "resumes it.",
            stacklevel=2,
        )
    return dataset


def check_kind(dataset: xr.Dataset, kind: str) -> None:
    """Refuse anything but what the function named ``kind`` returns."""
    if not isinstance(dataset, xr.Dataset) or dataset.attrs.get("kind") != kind:
        raise ParameterError(f"This needs a result of {kind}, as {kind} or load returns it.")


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

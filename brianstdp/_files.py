"""Writing a file whole or not at all."""

import contextlib
import os
from pathlib import Path

from ._errors import StorageError


def cannot_write(path: Path, error: OSError) -> StorageError:
    """The error for a failed write."""
    return StorageError(f"Cannot write {path}: {error.strerror}. What was saved before is intact.")


def write_bytes(path: Path, data: bytes) -> None:
    """Replace a file atomically."""
    partial = path.with_name(f".{path.name}.partial")
    try:
        with partial.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise cannot_write(path, error) from None
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()

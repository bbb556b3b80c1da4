"""A study's folder: whose it is, who is using it, and writes that a crash cannot tear."""

import contextlib
import errno
import json
import os
import sys
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO

import numpy as np

from bsjax._errors import DataError
from bsjax._results import Json
from bsjax._studies.methods import EDITION

FORMAT = 3
RESULT_FORMAT = 1
MANIFEST, RESULT, CHUNKS, REPLICATES = "study.json", "result.json", "chunks", "replicates"
TABLES = {"csv": "summary.csv", "markdown": "summary.md", "latex": "summary.tex"}
_OURS = (RESULT, CHUNKS, REPLICATES, *TABLES.values())
_LOCK = ".lock"
_NO_SPACE = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)

Arrays = dict[str, np.ndarray]
Manifest = Json  # format, study, code, chunks, edition and versions


@contextlib.contextmanager
def claim(
    folder: Path, manifest: Manifest, continued: Callable[[Manifest, Manifest], Manifest]
) -> Iterator[Manifest]:
    """Hold the folder for one run, and yield its manifest.

    If it has one already, `continued(stored, manifest)` refuses it or gives the one to keep.
    """
    # Before the lock file is made, so that a refusal leaves no trace.
    stored = _stored_manifest(folder)
    kept = continued(stored, manifest) if stored else manifest
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = open(folder / _LOCK, "ab")  # noqa: SIM115
    except OSError as error:
        if error.errno in _NO_SPACE:
            raise
        raise DataError(f"{folder}: cannot write a study there: {error.strerror}") from None
    with lock:
        _acquire(lock, folder)
        latest = _stored_manifest(folder)
        if latest and latest != stored:
            kept = continued(latest, manifest)
        if kept != latest:
            write_json(folder / MANIFEST, kept)
        (folder / CHUNKS).mkdir(exist_ok=True)
        yield kept


def _acquire(lock: IO[bytes], folder: Path) -> None:
    """The system drops this lock when its process dies, so there is never a stale one."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(lock.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        raise DataError(
            f"{folder} is in use by another run. Wait for it to end, or choose another folder."
        ) from None
    except OSError as error:
        raise DataError(
            f"{folder} cannot be locked ({error.strerror}). Choose a folder on a local disk."
        ) from None


def _stored_manifest(folder: Path) -> Manifest | None:
    if not os.path.exists(folder / MANIFEST):
        for name in _OURS:
            if os.path.lexists(folder / name):
                raise DataError(
                    f"{folder} already holds {name}, which no study wrote. Choose another folder."
                )
        return None
    manifest = read_json(folder / MANIFEST, FORMAT, study=dict, chunks=dict, versions=list)
    if manifest["format"] < FORMAT:
        manifest = _upgraded(manifest, folder)
    if manifest.get("edition") not in range(1, EDITION + 1):
        raise damaged(folder / MANIFEST)
    return manifest


def _upgraded(manifest: Manifest, folder: Path) -> Manifest:
    """Earlier formats have digests of the user's code that cannot be made again. The names stay."""
    if manifest["format"] == 1:
        owners = [key for key in manifest["study"] if key.startswith("the ")]
        manifest["study"] = {k: v for k, v in manifest["study"].items() if k not in owners}
        manifest["edition"] = 1
    else:
        try:
            owners = list(manifest["code"]["owners"])
        except (KeyError, TypeError):
            raise damaged(folder / MANIFEST) from None
    return manifest | {"code": {"owners": owners, "libraries": None, "traces": {}}}


def edition_in(folder: Path) -> int | None:
    """That of the methods with which a folder was begun, if it has been."""
    return (_stored_manifest(folder) or {}).get("edition")


def damaged(path: Path) -> DataError:
    return DataError(f"{path} is damaged, or was not written by a bsjax study")


def read_json(path: Path, newest: int, **expected: type) -> Json:
    """Read one of the folder's JSON files, checking its format and the types of its keys."""
    try:
        stored = json.loads(path.read_bytes())
    except OSError as error:
        raise DataError(f"{path}: cannot read it: {error.strerror}") from None
    except (ValueError, RecursionError):
        raise damaged(path) from None
    if not isinstance(stored, dict) or not isinstance(stored.get("format"), int):
        raise damaged(path)
    start = f"{path} is in study format {stored['format']}"
    if not 1 <= stored["format"] <= newest:
        raise DataError(f"{start}, and this bsjax reads up to format {newest}")
    for key, kind in expected.items():
        if not isinstance(stored.get(key), kind):
            raise DataError(f"{start}, but damaged: it has no usable {key!r}")
    return stored


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """Write a file so that it appears whole or not at all."""
    partial = path.with_name(f".{path.name}.partial")
    try:
        with open(partial, "wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(partial, path)
    except OSError as error:
        raise OSError(
            error.errno,
            f"cannot write {path}: {error.strerror}. What was saved before is intact, "
            "and running the study again continues from there.",
        ) from None
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


def write_text(path: Path, text: str) -> None:
    with replacing(path) as file:
        file.write(text.encode())


def write_json(path: Path, content: Json) -> None:
    write_text(path, json.dumps(content, indent=1, allow_nan=False) + "\n")


def write_arrays(path: Path, arrays: Arrays) -> None:
    with replacing(path) as file:
        np.savez(file, **arrays)  # type: ignore[arg-type]


def read_arrays(path: Path) -> Arrays | None:
    """A saved chunk, or None if it is absent or fails its checksum."""
    try:
        with open(path, "rb") as file, np.load(file, allow_pickle=False) as stored:
            return dict(stored)
    except (OSError, ValueError, EOFError, TypeError, RuntimeError, zipfile.BadZipFile):
        return None

"""A study's folder: whose it is, who is using it, and writes that a crash cannot tear."""

import contextlib
import errno
import json
import os
import sys
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np

from bsjax._errors import DataError

FORMAT = 1
MANIFEST, RESULT, CHUNKS, REPLICATES = "study.json", "result.json", "chunks", "replicates"
TABLES = {"csv": "summary.csv", "markdown": "summary.md", "latex": "summary.tex"}
_OURS = (RESULT, CHUNKS, REPLICATES, *TABLES.values())
_LOCK = ".lock"
_NO_SPACE = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)

Arrays = dict[str, np.ndarray]


@contextlib.contextmanager
def claim(
    folder: Path, study: dict[str, Any], chunks: dict[str, int], versions: dict[str, str]
) -> Iterator[dict]:
    """Hold the folder for one run of this study, and yield its manifest."""
    _manifest_if_ours(folder, study)  # before the lock file is made, so a refusal leaves no trace
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = open(folder / _LOCK, "ab")  # noqa: SIM115
    except OSError as error:
        if error.errno in _NO_SPACE:
            raise
        raise DataError(f"{folder}: cannot write a study there: {error.strerror}") from None
    with lock:
        _acquire(lock, folder)
        manifest = _manifest_if_ours(folder, study)
        manifest = manifest or {"format": FORMAT, "study": study, "chunks": chunks, "versions": []}
        if versions not in manifest["versions"]:
            manifest["versions"].append(versions)
            write_json(folder / MANIFEST, manifest)
        (folder / CHUNKS).mkdir(exist_ok=True)
        yield manifest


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


def _manifest_if_ours(folder: Path, study: dict[str, Any]) -> dict[str, Any] | None:
    if not os.path.exists(folder / MANIFEST):
        for name in _OURS:
            if os.path.lexists(folder / name):
                raise DataError(
                    f"{folder} already holds {name}, which no study wrote. Choose another folder."
                )
        return None
    manifest = read_json(folder / MANIFEST, study=dict, chunks=dict, versions=list)
    stored = manifest["study"]
    differing = [key for key in {**study, **stored} if study.get(key) != stored.get(key)]
    if differing:
        raise DataError(
            f"{folder} holds a different study (it differs in: {', '.join(differing)}). "
            "Choose another folder, or delete this one."
        )
    return manifest


def read_json(path: Path, **expected: type) -> dict[str, Any]:
    """Read one of the folder's JSON files, checking its format and the types of its keys."""
    foreign = DataError(f"{path} is damaged, or was not written by a bsjax study")
    try:
        stored = json.loads(path.read_bytes())
    except OSError as error:
        raise DataError(f"{path}: cannot read it: {error.strerror}") from None
    except (ValueError, RecursionError):
        raise foreign from None
    if not isinstance(stored, dict) or not isinstance(stored.get("format"), int):
        raise foreign
    if stored["format"] != FORMAT:
        raise DataError(
            f"{path} is in study format {stored['format']}, and this bsjax reads format {FORMAT}"
        )
    if not all(isinstance(stored.get(key), kind) for key, kind in expected.items()):
        raise foreign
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


def write_json(path: Path, content: dict[str, Any]) -> None:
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

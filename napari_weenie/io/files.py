"""Writing that loses nothing: checked before the work, and whole or not at all."""

from __future__ import annotations

import errno
import hashlib
import os
import shutil
import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import TypeAlias

from filelock import FileLock, Timeout

from napari_weenie.errors import WeenieError, first_line
from napari_weenie.names import path_of
from napari_weenie.progress import checkpoint

PathLike: TypeAlias = str | os.PathLike[str]

MOST_STEPS_UP = 3  # from derivatives/weenie to the raw data, and one more
SCRATCH = ".weenie-"
NO_LOCKS = (errno.ENOLCK, errno.EOPNOTSUPP)  # Some network drives have none.

_claims = ContextVar("claims", default=frozenset[Path]())


def check_output(path: Path, *, overwrite: bool, inputs: Iterable[PathLike] = ()) -> None:
    """Refuse now what could not, or must not, be written later."""
    try:
        if os.path.lexists(path):
            _check_replaceable(path, overwrite, inputs)
        folder = next(parent for parent in path.absolute().parents if parent.exists())
        # Not `mkdtemp`: on Windows it tries name after name in a folder that cannot be written.
        probe = folder / f".probe-{uuid.uuid4().hex}"
        probe.mkdir()
        probe.rmdir()
    except OSError as error:
        raise _unwritable(path, error) from error


def _check_replaceable(path: Path, overwrite: bool, inputs: Iterable[PathLike]) -> None:
    for given in inputs:
        source = Path(path_of(os.fspath(given)))
        both_exist = path.exists() and source.exists()
        if both_exist and (path.samefile(source) or path.resolve() in source.resolve().parents):
            raise WeenieError(f"{path} is an input, which is never replaced. Choose another name.")
    if not overwrite:
        raise WeenieError(
            f"{path} exists already. Choose another name, or replace it with --overwrite "
            "(in Python, overwrite=True)."
        )


@contextmanager
def claimed(path: Path, wait: float = 0) -> Iterator[None]:
    """Keep other runs from writing `path`. One that is at it is given `wait` seconds to finish."""
    lock_file = _scratch_folder(path).with_suffix(".lock")
    if lock_file in (held := _claims.get()):
        yield
        return
    lock = FileLock(lock_file, timeout=wait)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout as error:
        raise WeenieError(
            f"Another run is writing {path}. Let it finish, or choose another name."
        ) from error
    except NotImplementedError:
        pass
    except OSError as error:
        if error.errno not in NO_LOCKS:
            raise _unwritable(path, error) from error
    token = _claims.set(held | {lock_file})
    try:
        yield
    finally:
        _claims.reset(token)
        with suppress(OSError):  # Windows removes it on release instead.
            lock_file.unlink()
        lock.release()


def _scratch_folder(path: Path) -> Path:
    digest = hashlib.sha256(os.fsencode(path.name.casefold())).hexdigest()[:16]
    return path.absolute().with_name(f"{SCRATCH}{digest}")


def clear_scratch(folder: Path) -> None:
    """Remove the scratch folders and locks that killed runs have left in `folder`."""
    for scratch in {each.with_suffix("") for each in folder.glob(f"{SCRATCH}*")}:
        with (
            suppress(Timeout, OSError, NotImplementedError),
            FileLock(lock := scratch.with_suffix(".lock"), timeout=0),
        ):
            shutil.rmtree(scratch, ignore_errors=True)
            lock.unlink()


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Return a scratch path, for a file or a folder, that becomes `path` once the block has
    succeeded.
    """
    folder = _scratch_folder(path)
    with claimed(path):
        try:
            shutil.rmtree(folder, ignore_errors=True)
            # Not `mkdtemp`: on Windows, whatever is made in its folders stays private to its owner.
            folder.mkdir()
            yield (scratch := folder / "partial")
            checkpoint()
            if scratch.is_file():
                with scratch.open("rb+") as file:
                    os.fsync(file.fileno())
                scratch.replace(path)
            else:
                _swap_folder(scratch, path)
        except OSError as error:
            raise _unwritable(path, error) from error
        finally:
            shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def creating(path: Path, *, overwrite: bool, inputs: Sequence[PathLike] = ()) -> Iterator[Path]:
    """Give a scratch path that becomes `path`, if `check_output` allows it under the lock."""
    check_output(path, overwrite=overwrite, inputs=inputs)
    with replacing(path) as scratch:
        check_output(path, overwrite=overwrite)
        yield scratch


def _swap_folder(new: Path, path: Path) -> None:
    """Replace a folder. That takes two steps, so the old one steps aside first."""
    old = new.with_name("old")
    if os.path.lexists(path):
        path.rename(old)
    try:
        new.rename(path)
    except BaseException:
        if os.path.lexists(old):
            shutil.move(old, path)
        raise


def write_text(path: Path, text: str, encoding: str = "utf-8") -> None:
    """Write `text` to `path` in this `encoding`, whole or not at all."""
    with replacing(path) as scratch:
        scratch.write_bytes(text.encode(encoding, errors="replace"))


def _unwritable(path: Path, error: OSError) -> WeenieError:
    if isinstance(error, PermissionError) and path.is_file() and os.access(path.parent, os.W_OK):
        return WeenieError(f"{path} cannot be replaced. Close it in the program that has it open.")
    return WeenieError(
        f"{path} cannot be written ({error.strerror or first_line(error)}). "
        "Choose a folder that you may write to and that has room."
    )


def relative_to(name: str, folder: Path) -> str:
    """Write the scan or file `name` from `folder` if it lies near, so that both can move
    together.
    """
    path = path_of(name)
    with suppress(ValueError):  # On Windows, they may be on two drives.
        relative = Path(os.path.relpath(os.path.expanduser(path), folder))
        if relative.parts.count("..") <= MOST_STEPS_UP:
            return relative.as_posix() + name[len(path) :]
    return os.path.abspath(os.path.expanduser(name))

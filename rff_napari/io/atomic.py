"""Writing a file so that it is either whole or untouched."""

import errno
import hashlib
import os
import platform
import stat
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from uuid import uuid4

from ..core.errors import RffError

PARTIAL_PREFIX = ".rff-partial-"
ABANDONED_AFTER = 7 * 24 * 3600  # s without a write, for a writer whose process cannot be seen
RETRY_PAUSES = (0.01, 0.03, 0.1, 0.2, 0.4, 0.8, 1.5)  # s; a virus scanner lets go within these
_HELD = (5, 32, 33)  # Windows's codes: access denied, sharing violation, lock violation


@cache
def machine() -> str:
    """Names the place in which process numbers mean the same: a host, or a container on it."""
    facts = [platform.node()]
    with suppress(OSError):  # clones and containers may share a host name
        facts.append(Path("/proc/sys/kernel/random/boot_id").read_text())
        facts.append(str(Path("/proc/self/ns/pid").readlink()))
    return hashlib.sha256(ascii(facts).encode()).hexdigest()[:12]


@contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """A temporary path with the same ending, which replaces `path` if the block succeeds."""
    writer = f"{os.getpid()}-{machine()}"
    partial = path.with_name(f"{PARTIAL_PREFIX}{writer}-{uuid4().hex[:8]}{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield partial
        with partial.open("rb+") as file:
            os.fsync(file.fileno())
        replace_file(partial, path)
    except OSError as error:
        raise RffError(f"cannot write {path}: {error.strerror or error}") from error
    finally:
        with suppress(OSError):
            partial.unlink()


def replace_file(source: Path, target: Path) -> None:
    """`os.replace`, which on Windows fails while another program has either file open.

    That is retried for 3 s, and then raises a PermissionError whose `strerror` names the cause.
    """
    for pause in (*RETRY_PAUSES, None):
        try:
            source.replace(target)
            return
        except OSError as error:
            if getattr(error, "winerror", None) not in _HELD:
                raise
            if pause is None:
                raise PermissionError(errno.EACCES, _why_held(target), str(target)) from error
            time.sleep(pause)


def _why_held(target: Path) -> str:
    """Windows gives the same code for all of these."""
    if target.is_dir():
        return "it is a folder"
    if target.exists() and not target.stat().st_mode & stat.S_IWUSR:
        return "it is read-only"
    return "another program, such as Excel or a virus scanner, has it open; close it and try again"


def remove_abandoned(folder: Path) -> None:
    """Delete the partial files whose writer was killed, in `folder` and one level below."""
    for partial in [*folder.glob(f"{PARTIAL_PREFIX}*"), *folder.glob(f"*/{PARTIAL_PREFIX}*")]:
        pid, _, rest = partial.name.removeprefix(PARTIAL_PREFIX).partition("-")
        with suppress(OSError):  # its writer may finish at any moment
            if pid.isdecimal() and rest.startswith(f"{machine()}-"):
                abandoned = not is_running(int(pid))
            else:
                abandoned = time.time() - partial.stat().st_mtime > ABANDONED_AFTER
            if abandoned:
                partial.unlink()


def is_running(pid: int) -> bool:
    """Whether a process with this number is alive on this machine."""
    import psutil

    try:
        return bool(psutil.Process(pid).status() != psutil.STATUS_ZOMBIE)
    except psutil.NoSuchProcess:
        return False
    except psutil.AccessDenied:
        return True


def write_bytes(path: Path, content: bytes) -> None:
    """Write `content` atomically."""
    with atomic_path(path) as partial:
        partial.write_bytes(content)


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 atomically. Bytes of a file name that are not UTF-8 are kept as they are."""
    write_bytes(path, text.encode(errors="surrogateescape"))

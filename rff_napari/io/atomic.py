"""Atomic file writes: a file is either written whole or left untouched.

The content goes to a partial file beside the target, which is then renamed. The partial file's name
holds the writer's process and machine, so that one left by a killed process can be recognized.
"""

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
# A partial file from another machine counts as abandoned after this long without a write.
ABANDONED_AFTER = 7 * 24 * 3600  # s
RETRY_PAUSES = (0.01, 0.03, 0.1, 0.2, 0.4, 0.8, 1.5)  # s; a virus scanner lets go within these
# Windows's error codes for access denied, sharing violation and lock violation.
_FILE_IN_USE_ERRORS = (5, 32, 33)


@cache
def machine() -> str:
    """Return a short id of this host or container, within which process ids are comparable."""
    identity = [platform.node()]
    with suppress(OSError):  # clones and containers may share a host name
        identity.append(Path("/proc/sys/kernel/random/boot_id").read_text())
        identity.append(str(Path("/proc/self/ns/pid").readlink()))
    return hashlib.sha256(ascii(identity).encode()).hexdigest()[:12]


@contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """Yield a temporary path with the same suffix, which replaces `path` if the block succeeds."""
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
    """Rename `source` to `target`, replacing it.

    On Windows this fails while another program has either file open. It is then retried for 3 s,
    after which a PermissionError is raised whose `strerror` names the cause.
    """
    for pause in (*RETRY_PAUSES, None):
        try:
            source.replace(target)
            return
        except OSError as error:
            if getattr(error, "winerror", None) not in _FILE_IN_USE_ERRORS:
                raise
            if pause is None:
                raise PermissionError(
                    errno.EACCES, _explain_refusal(target), str(target)
                ) from error
            time.sleep(pause)


def _explain_refusal(target: Path) -> str:
    """Return why Windows refuses to replace `target`. Its error code is the same in all cases."""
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
    """Return whether a process with this id is alive on this machine."""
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
    """Write `text` atomically as UTF-8. Bytes of a file name that are not UTF-8 are preserved."""
    write_bytes(path, text.encode(errors="surrogateescape"))

"""Writing a file so that it is either whole or untouched."""

import hashlib
import os
import platform
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from uuid import uuid4

from ..core.errors import RffError

PARTIAL_PREFIX = ".rff-partial-"
ABANDONED_AFTER = 7 * 24 * 3600  # s without a write, for a writer whose process cannot be seen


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
        partial.replace(path)
    except OSError as error:
        raise RffError(f"cannot write {path}: {error.strerror or error}") from error
    finally:
        with suppress(OSError):
            partial.unlink()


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

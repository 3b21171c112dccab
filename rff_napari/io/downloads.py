"""Fetching a file from the web, or a wheel from the package index."""

import logging
import os
import subprocess
import sys
import threading
from collections.abc import Sequence
from pathlib import Path
from queue import Empty, SimpleQueue
from urllib.parse import urlsplit

from ..core.errors import RffError

SILENCE_TIMEOUT = 6.0  # s without a block, after which a host counts as unreachable
BLOCK_BYTES = 2**16
PROGRESS_STEPS = 4

log = logging.getLogger(__name__)


def download(url: str, size: int) -> bytes:
    """Return the file at `url`, which should have `size` bytes. Little more than that is read.

    A firewall may drop packets in silence. A socket's timeout would then apply anew to each of the
    host's many addresses, and not at all to looking them up. So a thread does the waiting, and is
    abandoned if it stays silent.
    """
    import http.client
    import urllib.request

    blocks: SimpleQueue[bytes | Exception] = SimpleQueue()

    def receive() -> None:
        try:
            with urllib.request.urlopen(url, timeout=SILENCE_TIMEOUT) as response:
                for _ in range(size // BLOCK_BYTES + 1):
                    blocks.put(response.read(BLOCK_BYTES))
            blocks.put(b"")
        except (OSError, http.client.HTTPException) as error:
            blocks.put(error)

    threading.Thread(target=receive, daemon=True).start()
    host = urlsplit(url).hostname
    content = bytearray()
    try:
        while block := blocks.get(timeout=SILENCE_TIMEOUT):
            if isinstance(block, Exception):
                raise RffError(f"{host}: {getattr(block, 'reason', block)}") from block
            steps_before = PROGRESS_STEPS * len(content) // size
            content += block
            if (steps := PROGRESS_STEPS * len(content) // size) > steps_before:
                log.info("Fetched %d%%", 100 * steps // PROGRESS_STEPS)
    except Empty:
        raise RffError(f"{host}: timed out") from None
    return bytes(content)


def download_wheel(requirement: str, folder: Path, options: Sequence[str] = ()) -> Path:
    """Download the wheel of a pinned `requirement` into the empty `folder`, and return its path.

    It comes from the package index that pip or uv is configured to use, as a plain archive: nothing
    in it is installed or run. `options` go to `pip download`.
    """
    environment = dict(os.environ)
    if index := environment.get("UV_DEFAULT_INDEX") or environment.get("UV_INDEX_URL"):
        environment.setdefault("PIP_INDEX_URL", index)
    command = [sys.executable, "-m", "pip", "download", requirement, "--dest", str(folder)]
    command += ["--no-deps", "--only-binary", ":all:", "--ignore-requires-python", "--no-input"]
    command += ["--retries", "1", "--timeout", "20", "--disable-pip-version-check", *options]
    process = subprocess.run(command, capture_output=True, env=environment, check=False)
    wheels = sorted(folder.glob("*.whl"))
    if process.returncode or not wheels:
        raise RffError(f"pip could not download {requirement}")
    return wheels[0]

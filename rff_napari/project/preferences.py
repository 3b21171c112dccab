"""Preferences that outlive a project: the user's name, and the last face model chosen."""

import getpass
from contextlib import suppress
from pathlib import Path
from uuid import uuid4

from ..core.errors import RffError
from ..core.user_folders import state_folder
from ..io.atomic import write_text


def remembered_model() -> Path | None:
    """Return the path of the model for new projects, or None for the built-in model."""
    try:
        text = (state_folder() / "model.txt").read_text("utf-8", "surrogateescape")
    except OSError:
        return None
    return Path(text) if text else None


def remember_model(path: Path | None) -> None:
    """Store the model to use for new projects; None stands for the built-in one."""
    write_text(state_folder() / "model.txt", str(path or ""))


def current_user() -> str:
    """Return a name such as `ada#3fa2c1d0`: the login, and a random tag for this state folder."""
    login = "someone"
    with suppress(KeyError, OSError):  # a container's user may have no name
        login = getpass.getuser().encode(errors="replace").decode()
    file = state_folder() / "user.txt"
    tag = ""
    with suppress(OSError, RffError):  # without a state folder, the login name has to do
        if not file.exists():
            write_text(file, uuid4().hex[:8])
        tag = file.read_text("utf-8", "replace").strip()
    return f"{login}#{tag}"

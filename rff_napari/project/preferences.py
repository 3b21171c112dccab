"""The one choice that outlives a project: the face model last picked in the dock."""

from pathlib import Path

from ..core.user_folders import state_folder
from ..io.atomic import write_text


def remembered_model() -> Path | None:
    """Its path, or None for the built-in model."""
    try:
        text = (state_folder() / "model.txt").read_text("utf-8", "surrogateescape")
    except OSError:
        return None
    return Path(text) if text else None


def remember_model(path: Path | None) -> None:
    """Use this model for new projects."""
    write_text(state_folder() / "model.txt", str(path or ""))

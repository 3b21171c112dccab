"""Every choice that affects a result, with its default and its range."""

from __future__ import annotations

import re
from dataclasses import asdict, dataclass

from .errors import RffError

CHOICES = {
    "detector": ("mediapipe", "fan"),
    "method": ("default", "paper"),
    "estimator": ("student", "least-squares"),
    "fill": ("auto", "none", "mask", "soft", "hard"),
}
RANGES = {
    "noise_floor": (0.2, 10.0),
    "stiffness": (0.05, 100.0),
    "size": (64, 4096),
    "extent": (100.0, 400.0),
    "smoothing": (0.0, 10.0),
    "eye_distance": (30.0, 90.0),
}
FIT_SETTINGS = ("detector", "method", "estimator", "noise_floor", "stiffness", "smoothing")
BACKGROUNDS = {"photo": None, "transparent": None, "black": "#000000", "white": "#ffffff"}


@dataclass(frozen=True, kw_only=True)
class Settings:
    """See docs/python.md for the meaning of each field."""

    detector: str = "mediapipe"
    method: str = "default"
    estimator: str = "student"
    noise_floor: float = 1.0
    stiffness: float = 1.0
    size: int = 384
    extent: float = 220.0
    fill: str | None = None
    background: str | None = None
    even_light: bool = True
    smoothing: float = 1.0
    eye_distance: float | None = None

    def __post_init__(self) -> None:
        problems = [
            f"{name} must be one of {', '.join(choices)}, not {getattr(self, name)!r}"
            for name, choices in CHOICES.items()
            if getattr(self, name) not in choices and (name, self.fill) != ("fill", None)
        ]
        for name, (low, high) in RANGES.items():
            value, whole = getattr(self, name), isinstance(low, int)
            if name == "eye_distance" and value is None:
                continue
            if (
                not hasattr(value, "__index__" if whole else "__float__")
                or not low <= value <= high
            ):
                kind = "a whole number" if whole else "a number"
                problems.append(f"{name} must be {kind} from {low:g} to {high:g}, not {value!r}")
        named = "|".join(BACKGROUNDS)
        if not re.fullmatch(f"{named}|#[0-9a-fA-F]{{6}}", str(self.background_mode)):
            problems.append(
                f"background must be {', '.join(BACKGROUNDS)} or #rrggbb, not {self.background!r}"
            )
        if problems:
            raise RffError("; ".join(problems))

    @property
    def fill_mode(self) -> str:
        """The fill asked for, or else the method's own."""
        return self.fill or ("mask" if self.method == "paper" else "auto")

    @property
    def background_mode(self) -> str:
        """The background asked for, or else the method's own."""
        return self.background or ("black" if self.method == "paper" else "photo")

    @property
    def background_colour(self) -> tuple[int, ...] | None:
        """The RGB around the face, or None where the photo is continued."""
        code = BACKGROUNDS.get(self.background_mode, self.background_mode)
        return tuple(bytes.fromhex(code[1:])) if code else None


def changed_settings(settings: Settings) -> dict[str, object]:
    """Those whose effect is not that of their default."""
    implied = Settings(method=settings.method)
    same = {"fill": implied.fill_mode, "background": implied.background_mode}
    return {
        name: value
        for name, value in asdict(settings).items()
        if value not in (getattr(Settings, name), same.get(name))
    }

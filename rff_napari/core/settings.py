"""Every choice that affects a result, with its default and its range."""

import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any

from .errors import RffError
from .version import SOFTWARE

CHOICES = {
    "detector": ("mediapipe", "fan"),
    "method": ("default", "paper"),
    "estimator": ("student", "least-squares"),
    "fill": ("auto", "none", "mask", "soft", "hard"),
}
# The (lowest, highest) value of each numeric setting. Integer bounds demand a whole number.
RANGES = {
    "noise_floor": (0.2, 10.0),
    "stiffness": (0.05, 100.0),
    "size": (64, 4096),
    "extent": (100.0, 400.0),
    "smoothing": (0.0, 10.0),
    "eye_distance": (30.0, 90.0),
    "input_fps": (1.0, 1000.0),
}
# A new setting also needs an option in `cli.main`, a control in `gui.panels.stages`, and a stage in
# `pipeline.incremental.STAGE_SETTINGS`, which a test checks. If it steers a fit, list it below too.

# A change of these makes a clip's smoothed track out of date.
TRACK_SETTINGS = ("method", "estimator", "noise_floor", "stiffness", "smoothing", "input_fps")
# A change of these makes stored qualities out of date.
FIT_SETTINGS = ("detector", *TRACK_SETTINGS)
# The named backgrounds, with their colour if they are a plain one.
BACKGROUNDS = {"photo": None, "transparent": None, "black": "#000000", "white": "#ffffff"}


class UnknownSettingError(RffError):
    """Raised for a stored setting that this release does not have. The file is not damaged."""


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The options of a frontalization.

    Each field is also a keyword of `frontalize`, `frontalize_clip` and their ``_all`` forms, an
    option of ``rff frontalize``, and a control in the window's Stages tab. Settings are immutable,
    and take keyword arguments only.

    Parameters
    ----------
    detector : {"mediapipe", "fan"}, default "mediapipe"
        The landmark detector. It also says whose convention given 3D landmarks follow.
    method : {"default", "paper"}, default "default"
        This package's method, or the one that the paper describes.
    estimator : {"student", "least-squares"}, default "student"
        How the fits weight the landmarks. Student's t-distribution gives outliers little weight;
        least squares trusts every landmark.
    noise_floor : float, default 1.0
        The least landmark noise that the fits assume, in mm, from 0.2 to 10.
    stiffness : float, default 1.0
        The relative weight of the shape prior, from 0.05 to 100. A higher one gives a smoother,
        more average mesh.
    size : int, default 384
        The side of the square frontal image in pixels, from 64 to 4096.
    extent : float, default 220.0
        The side of the frontal image in mm, from 100 to 400.
    fill : {"auto", "none", "mask", "soft", "hard"}, optional
        What to show in the pixels that the camera could not see. The default is "auto", or "mask"
        for the paper's method.

        - "auto" closes them over with the warp at small angles, and mirrors them with matched
          light at larger ones. Beyond the photo's border they get a plain fill.
        - "none" shows whatever lies in front of them in the photo.
        - "mask" makes them white, as in the paper's figures.
        - "soft" mirrors them from the other side of the face.
        - "hard" mirrors them, and the whole far half as well.
    background : str, optional
        What surrounds the face: "photo", "transparent", "black", "white", or a colour as
        "#rrggbb". The default is "photo", or "black" for the paper's method.
    even_light : bool, default True
        With the fill "auto", bring the light of a turned face to the front.
        This changes the brightness of measured pixels too; turn it off to keep their values.
    smoothing : float, default 1.0
        The relative strength of the smoothing over time, from 0 to 10. It applies to clips only.
    eye_distance : float, optional
        The person's true distance between the pupils in mm, from 30 to 90. With it, results are in
        true millimetres; without it, in those of a face of about the model's size.
    input_fps : float, optional
        The frame rate of a clip that has no times of its own, from 1 to 1000: a folder of frames,
        an array, or landmarks without timestamps. Without it, 25 is assumed.

    Raises
    ------
    RffError
        If a value is not among its choices or not in its range. The message lists all such values.
    """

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
    input_fps: float | None = None

    def __post_init__(self) -> None:
        problems = []
        for name, choices in CHOICES.items():
            value = getattr(self, name)
            if name == "fill" and value is None:
                continue
            if value not in choices:
                problems.append(f"{name} must be one of {', '.join(choices)}, not {value!r}")
        for name, (low, high) in RANGES.items():
            value = getattr(self, name)
            if value is None and getattr(Settings, name) is None:
                continue
            if isinstance(low, int):
                kind = "a whole number"
                has_right_type = hasattr(value, "__index__")
            else:
                kind = "a number"
                has_right_type = hasattr(value, "__float__")
            if not has_right_type or not low <= value <= high:
                problems.append(f"{name} must be {kind} from {low:g} to {high:g}, not {value!r}")
            elif not isinstance(value, int | float):  # such as a Fraction, which NumPy refuses
                object.__setattr__(self, name, type(low)(value))
        named = "|".join(BACKGROUNDS)
        if not re.fullmatch(f"{named}|#[0-9a-fA-F]{{6}}", str(self.background_mode)):
            problems.append(
                f"background must be {', '.join(BACKGROUNDS)} or #rrggbb, not {self.background!r}"
            )
        if problems:
            raise RffError("; ".join(problems))

    @property
    def fill_mode(self) -> str:
        """The fill in effect: `fill` if it is set, or else the method's default."""
        if self.fill:
            return self.fill
        return "mask" if self.method == "paper" else "auto"

    @property
    def background_mode(self) -> str:
        """The background in effect: `background` if it is set, or else the method's default."""
        if self.background:
            return self.background
        return "black" if self.method == "paper" else "photo"

    @property
    def background_colour(self) -> tuple[int, ...] | None:
        """The background as (R, G, B) from 0 to 255; None for "photo" and "transparent"."""
        code = BACKGROUNDS.get(self.background_mode, self.background_mode)
        return tuple(bytes.fromhex(code[1:])) if code else None


def stored_settings(values: Mapping[str, Any]) -> Settings:
    """Return the settings that a file holds. Raise `RffError` if this release lacks one of them."""
    if unknown := sorted(values.keys() - {field.name for field in fields(Settings)}):
        raise UnknownSettingError(
            f"its setting {', '.join(map(repr, unknown))} is not known to {SOFTWARE}; "
            "it may need a newer release"
        )
    return Settings(**values)


def changed_settings(settings: Settings) -> dict[str, object]:
    """Return the settings that differ from their defaults, by name.

    A fill or background that is set to the method's own default does not count as changed.
    """
    implied = Settings(method=settings.method)
    method_defaults = {"fill": implied.fill_mode, "background": implied.background_mode}
    return {
        name: value
        for name, value in asdict(settings).items()
        if value not in (getattr(Settings, name), method_defaults.get(name))
    }

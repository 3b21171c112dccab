"""The sample faces. They come with landmarks, so they open without the detector."""

from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path

_PACKAGE = Path(__file__).parents[1]
# A wheel has the folder inside the package; a checkout has it beside.
FOLDER = next(f for f in (_PACKAGE / "sample_data", _PACKAGE.parent / "sample_data") if f.is_dir())
# For each turned sample, the name of the sample that is its true frontal view.
TRUE_VIEWS = {"portrait": "portrait_frontal", "turned": "frontal"}


@dataclass(frozen=True)
class Sample:
    """A photo, its stored landmarks, and the name of the sample that is its true frontal view."""

    photo: Path
    landmarks: Path
    truth: str | None = None


def sample(name: str) -> Sample:
    """Return a sample by name: "astronaut", or one of the keys or values of `TRUE_VIEWS`."""
    landmarks = FOLDER / f"{name}_landmarks.json"
    if name == "astronaut":
        return Sample(Path(str(files("skimage") / "data" / "astronaut.png")), landmarks)
    return Sample(FOLDER / f"{name}.png", landmarks, TRUE_VIEWS.get(name))

"""What the pipeline is given."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..core.geometry import Pose
from ..core.landmarks import Landmarks
from ..core.photo import Photo
from ..core.settings import Settings
from ..facemodel.model import FaceModel
from ..fit.skin_matching import SkinTemplate
from ..trust.quality import QualityReport


@dataclass(frozen=True, eq=False)
class FrameInfo:
    """In place of a look at the photo: a clip's `quality_report` on a frame, and its width and height."""

    quality_report: QualityReport | None = None
    size: tuple[int, int] | None = None


@dataclass(frozen=True, eq=False)
class Job:
    """Everything that a result depends on.

    A clip's frame has a `start`: a pose and free unknowns that its fit is known to lie near. If
    the clip's head turns, it also has the person's `skin`, to which it is aligned.
    """

    photo: Photo | None
    landmarks: Landmarks
    model: FaceModel
    settings: Settings
    start: tuple[Pose, np.ndarray] | None = None
    frame_info: FrameInfo | None = None
    skin: SkinTemplate | None = None

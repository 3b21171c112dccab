"""The pipeline's input."""

from dataclasses import dataclass

import numpy as np

from ..core.geometry import Pose
from ..core.landmarks import Landmarks
from ..core.photo import Photo
from ..core.settings import Settings
from ..facemodel.model import FaceModel
from ..fit.skin_matching import SkinTemplate
from ..graphics.scene import Scene
from ..trust.quality import QualityReport


@dataclass(frozen=True, eq=False)
class FrameInfo:
    """What is already known about a frame, so that the fit need not inspect its pixels.

    Attributes
    ----------
    quality_report : QualityReport or None
        The clip's report on this frame.
    size : (int, int) or None
        The frame's width and height in pixels.
    """

    quality_report: QualityReport | None = None
    size: tuple[int, int] | None = None


@dataclass(frozen=True, eq=False)
class Job:
    """Everything that a result depends on.

    Attributes
    ----------
    photo : Photo or None
        Without one, the result has a mesh, a depth map and measures, but no picture.
    landmarks : Landmarks
        In the photo's pixels, with the user's edits.
    model : FaceModel
    settings : Settings
    start : (Pose, array) or None
        For a clip's frame: a pose and `JointFit.parameters` that its fit is known to lie near.
    frame_info : FrameInfo or None
        For a clip's frame: what the clip already knows about it.
    skin : SkinTemplate or None
        For a clip's frame: the person's skin, to which the frame is aligned.
    smoothed_pose : Pose or None
        With `skin`: the pose to use in place of that of `start` if nothing can be aligned.
    donor : Scene or None
        For a clip's frame: see `Scene.donor`.
    """

    photo: Photo | None
    landmarks: Landmarks
    model: FaceModel
    settings: Settings
    start: tuple[Pose, np.ndarray] | None = None
    frame_info: FrameInfo | None = None
    skin: SkinTemplate | None = None
    smoothed_pose: Pose | None = None
    donor: Scene | None = None

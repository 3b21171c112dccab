"""The stages of frontalization, from a `Job` to a `Frontalization`. Start at `algorithm`."""

from .algorithm import fit, render, run
from .assembly import place_face
from .incremental import preview, replay, rerun
from .job import FrameInfo, Job

__all__ = ["FrameInfo", "Job", "fit", "place_face", "preview", "render", "replay", "rerun", "run"]

"""The stages in order. `algorithm` is the place to start reading."""

from .algorithm import fit, render, run
from .assembly import place_face
from .job import Job, Known
from .shortcuts import preview, replay, rerun

__all__ = ["Job", "Known", "fit", "place_face", "preview", "render", "replay", "rerun", "run"]

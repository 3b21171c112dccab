"""From a track to one identity and steady landmarks, ready to be frontalized frame by frame."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..core.geometry import Pose
from ..core.landmarks import LANDMARK_COUNT, Landmarks
from ..core.photo import Photo
from ..core.settings import Settings
from ..core.threads import one_thread
from ..facemodel.model import FaceModel, PointModel
from ..fit.face import residual_mm
from ..fit.initialization import quick_start
from ..fit.multiview import PersonFit
from ..fit.smoothing import smooth
from ..io.video import Source
from ..pipeline import Job
from .clip_person import fit_clip_person
from .pool import WorkerPool, parts_of
from .track import Track

PART = 250  # frames that one process fits at a time
_COLUMNS = np.cumsum(
    [12, 3 * LANDMARK_COUNT, LANDMARK_COUNT, 1]
)  # pose, shape, trust, residual; then free unknowns
ARM = 50.0  # mm: turns and zooms are smoothed as the movements that they cause this far out
# Parts that move together are smoothed together, so that speech does not unsettle the eyes.
GROUPS = (np.r_[48:68], np.r_[4:13], np.r_[36:48], np.r_[17:27], np.r_[0:4, 13:17, 27:36])


@dataclass(frozen=True, eq=False)
class SmoothedTrack:
    """A `person`, and for each frame steady (68, 3) `points`, `yaw` and `residuals`.

    Frames without the face are bridged from their neighbours.
    """

    track: Track
    person: PersonFit
    points: np.ndarray
    yaw: np.ndarray
    residuals: np.ndarray
    _poses: tuple[np.ndarray, np.ndarray, np.ndarray]
    _parameters: np.ndarray

    @property
    def model(self) -> FaceModel:
        """The face model with this person's identity."""
        return self.person.model

    def landmarks(self, frame: int) -> Landmarks:
        """What the fits are given for a frame."""
        return Landmarks(self.points[frame].astype(float), self.track.scheme)

    def job(self, frame: int, photo: Photo | None, marks: Landmarks, settings: Settings) -> Job:
        """The pipeline's input for a frame, with its steady or its edited landmarks."""
        return Job(photo, marks, self.model, settings, self.rough_fit(frame), skin=self.person.skin)

    def rough_fit(self, frame: int) -> tuple[Pose, np.ndarray]:
        """A frame's steady pose and its unsmoothed free unknowns, for a fit to start from."""
        rotation, scale, shift = (values[frame] for values in self._poses)
        return Pose(
            float(scale), rotation, np.array([*shift, 0]), self.person.perspective
        ), self._parameters[frame]


def smooth_track(
    track: Track,
    model: FaceModel,
    settings: Settings,
    pool: WorkerPool | None = None,
    source: Source | None = None,
) -> SmoothedTrack:
    """Fit every frame with one identity, then smooth pose and expression apart.

    With the clip's `source`, the identity is fitted to its pixels too.
    """
    found, count = np.flatnonzero(track.found), len(track.times)
    with one_thread():
        person = fit_clip_person(track, source, model, settings)
        points = person.model.at_landmarks(track.scheme)
        shared, parts = (track, points, settings), parts_of(count, PART)
        unknowns = len(quick_start(track.landmarks(found[0]), points, settings).parameters)
        rows = np.zeros((count, _COLUMNS[-1] + unknowns))
        done = (
            pool.map(_fit_frames, shared, parts)
            if pool and len(parts) > 1
            else (_fit_frames(shared, p) for p in parts)
        )
        for fitted in done:
            for frame, row in fitted.items():
                rows[frame] = row
    poses, shapes, trust, residuals, parameters = np.split(rows, _COLUMNS, axis=1)
    shapes, residuals, parameters = (
        shapes.astype(np.float32).reshape(count, LANDMARK_COUNT, 3),
        residuals[:, 0].copy(),
        parameters.copy(),
    )

    for series in (poses, parameters, shapes.reshape(count, -1)):
        for column in series.T:
            column[:] = np.interp(track.times, track.times[found], column[found])
    # Flicker shows most clearly in the face's shape, so the pose is smoothed before that is.
    rotations, scales, shifts = _smooth_poses(
        poses, shapes, trust.mean(axis=1), track.times, settings
    )
    for group in GROUPS:
        part, weights = shapes[:, group].reshape(count, -1), np.repeat(trust[:, group], 3, axis=1)
        shapes[:, group] = smooth(part, weights, track.times, settings.smoothing).reshape(
            count, -1, 3
        )
    for t, shape in enumerate(shapes):
        shape[:] = scales[t] * shape @ rotations[t].T + [*shifts[t], 0]
    if np.isnan(track.points[found[0], :, 2]).all():
        shapes[..., 2] = np.nan
    yaw = np.degrees(np.arctan2(-rotations[:, 2, 0], rotations[:, 2, 2]))
    return SmoothedTrack(
        track, person, shapes, yaw, residuals, (rotations, scales, shifts), parameters
    )


def _fit_frames(shared: tuple[Track, PointModel, Settings], frames: range) -> dict[int, np.ndarray]:
    """A row of `_COLUMNS` for each of these frames that has the face."""
    (track, points, settings), rows = shared, {}
    for frame in frames:
        if not np.isnan(track.points[frame, 0, 0]):
            marks = track.landmarks(frame)
            step = quick_start(marks, points, settings).run(tolerance=0.5).final
            pose, seen = step.pose, marks.points
            fitted = pose.apply(points.points(step.coefficients) + step.offsets)
            shape = pose.inverse().apply(np.where(np.isnan(seen), fitted, seen))
            place, residual = (
                [np.log(pose.scale), *pose.translation[:2]],
                residual_mm(marks, fitted, pose),
            )
            parts = (
                pose.rotation.ravel(),
                place,
                shape.ravel(),
                step.relative_weights,
                [residual],
                step.parameters,
            )
            rows[frame] = np.concatenate(parts)
    return rows


def _smooth_poses(
    poses: np.ndarray,
    shapes: np.ndarray,
    weights: np.ndarray,
    times: np.ndarray,
    settings: Settings,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """(T, 3, 3) rotations, (T,) scales and (T, 2) shifts."""
    to_mm = np.r_[np.full(10, ARM), np.full(2, np.exp(-np.median(poses[:, 9])))]
    evidence = shapes.reshape(len(shapes), -1)
    parts = [
        smooth(poses[:, part] * to_mm[part], weights, times, settings.smoothing, evidence)
        / to_mm[part]
        for part in (slice(0, 9), slice(9, 12))
    ]
    u, _, vt = np.linalg.svd(parts[0].reshape(-1, 3, 3))
    u[..., 2] *= np.sign(np.linalg.det(u @ vt))[:, None]
    return u @ vt, np.exp(parts[1][:, 0]), parts[1][:, 1:]

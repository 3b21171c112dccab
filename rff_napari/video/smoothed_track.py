"""From a track to one identity and smoothed landmarks, ready to be frontalized frame by frame.

Each frame is fitted with the person's identity, which splits its landmarks into a pose and a
frontal shape. Both are interpolated over the frames without the face. The shape is smoothed, and
posed again.

A held camera, or a crop that is cut anew in each frame, really moves, and smoothing the pose would
leave that movement in the result. So each frame keeps its own pose, which aligning it to the
person's skin later refines. The smoothed pose is only for frames with nothing to align.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from .. import pipeline
from ..core.geometry import Pose
from ..core.landmarks import LANDMARK_COUNT, Landmarks
from ..core.photo import Photo
from ..core.settings import Settings
from ..core.threads import one_thread
from ..facemodel.model import FaceModel, PointModel
from ..fit.face import capped_rms
from ..fit.initialization import start_joint_fit
from ..fit.multiview import PersonFit
from ..fit.smoothing import smooth
from ..graphics.scene import Scene
from ..io.video import FrameSeeker, Source
from ..pipeline import Job
from .clip_person import fit_clip_person
from .donors import NO_DONOR, choose_donors
from .pool import WorkerPool, split_range
from .track import Track

CHUNK_FRAMES = 250  # frames that one process fits at a time
FIT_TOLERANCE = 0.5  # mm; where the fit of a frame stops
LEVER_ARM = 50.0  # mm; rotation and scale are smoothed as the movements that they cause there

# Landmarks that move together are smoothed together, so that speech does not disturb the eyes.
SMOOTHING_GROUPS = (
    np.r_[48:68],  # lips
    np.r_[4:13],  # chin
    np.r_[36:48],  # eyes
    np.r_[17:27],  # brows
    np.r_[0:4, 13:17, 27:36],  # upper jaw line and nose
)

# A frame's fit is one row of numbers. It holds the pose (9 of rotation, the log scale, 2 of
# translation), the frontal landmarks, their weights and residuals, and then the fit's parameters.
_COLUMN_ENDS = np.cumsum([12, 3 * LANDMARK_COUNT, LANDMARK_COUNT, LANDMARK_COUNT])
_Poses = tuple[np.ndarray, np.ndarray, np.ndarray]  # as `_smooth_poses` returns them


@dataclass(frozen=True, eq=False)
class SmoothedTrack:
    """A track of T frames after smoothing. Frames without the face are bridged by interpolation.

    Attributes
    ----------
    track : The track before smoothing.
    person : The identity that was fitted to the clip.
    points : (T, 68, 3) smoothed landmarks in pixels. z is NaN if the track has none.
    yaw : (T,) smoothed yaw in degrees.
    point_residuals : (T, 68) distance in mm between each unsmoothed landmark and its fit.
    """

    track: Track
    person: PersonFit
    points: np.ndarray
    yaw: np.ndarray
    point_residuals: np.ndarray
    _poses: _Poses  # those of `points`
    _smoothed_poses: _Poses
    _parameters: np.ndarray
    _donors: np.ndarray  # as `choose_donors` returns them
    _seek: FrameSeeker | None
    _latest_donor: dict[tuple[int, Settings], Scene] = field(default_factory=dict, init=False)

    @property
    def model(self) -> FaceModel:
        """The face model with this person's identity."""
        return self.person.model

    @cached_property
    def residuals(self) -> np.ndarray:
        """Each frame's root-mean-square residual: (T,) in mm."""
        return capped_rms(self.point_residuals)

    def landmarks(self, frame: int) -> Landmarks:
        """Return a frame's smoothed landmarks."""
        return Landmarks(self.points[frame].astype(float), self.track.scheme)

    def job(self, frame: int, photo: Photo | None, landmarks: Landmarks, settings: Settings) -> Job:
        """Return the pipeline's input for a frame, with its smoothed or its edited `landmarks`."""
        job = self._job_without_donor(frame, photo, landmarks, settings)
        index = int(self._donors[frame])
        if not (photo and self._seek) or index == NO_DONOR:
            return job
        donor = self._latest_donor.get((index, settings))
        if donor is None:
            pixels = Photo(self._seek(index))
            fit = pipeline.fit(
                self._job_without_donor(index, pixels, self.landmarks(index), settings)
            )
            donor = replace(fit.face.scene, in_clip=False)
            self._latest_donor.clear()
            self._latest_donor[index, settings] = donor
        return replace(job, donor=donor)

    def _job_without_donor(
        self, frame: int, photo: Photo | None, landmarks: Landmarks, settings: Settings
    ) -> Job:
        return Job(
            photo,
            landmarks,
            self.model,
            settings,
            self.initial_fit(frame),
            skin=self.person.skin,
            smoothed_pose=self._pose(self._smoothed_poses, frame),
        )

    def initial_fit(self, frame: int) -> tuple[Pose, np.ndarray]:
        """Return the pose of a frame's landmarks and its unsmoothed parameters, to start a fit."""
        return self._pose(self._poses, frame), self._parameters[frame]

    def _pose(self, poses: _Poses, frame: int) -> Pose:
        rotation, scale, translation = (values[frame] for values in poses)
        return Pose(float(scale), rotation, np.array([*translation, 0]), self.person.perspective)


def smooth_track(
    track: Track,
    model: FaceModel,
    settings: Settings,
    pool: WorkerPool | None = None,
    source: Source | None = None,
) -> SmoothedTrack:
    """Fit every frame with one identity, and smooth the expression apart from the pose.

    Given the clip's `source`, the identity is fitted to its pixels too.
    """
    found = np.flatnonzero(track.found)
    count = len(track.times)
    with one_thread():
        person = fit_clip_person(track, source, model, settings)
        rows = _fit_all_frames(track, person.model.at_landmarks(track.scheme), settings, pool)
    poses, shapes, weights, residuals, parameters = np.split(rows, _COLUMN_ENDS, axis=1)
    # What the result keeps is copied, so that `rows` can be freed.
    shapes = shapes.astype(np.float32).reshape(count, LANDMARK_COUNT, 3)
    residuals = residuals.astype(np.float32)
    parameters = parameters.copy()

    for series in (poses, parameters, shapes.reshape(count, -1)):
        for column in series.T:
            column[:] = np.interp(track.times, track.times[found], column[found])

    # Flicker shows most clearly in the unsmoothed shapes, so the poses are smoothed first.
    pose_weights = weights.mean(axis=1)
    smoothed_poses = _smooth_poses(poses, shapes, pose_weights, track.times, settings.smoothing)
    own_poses = smoothed_poses
    if person.skin:
        own_poses = _smooth_poses(
            poses, shapes, pose_weights, track.times, settings.smoothing, only_flicker=True
        )
    rotations, scales, translations = own_poses
    _smooth_shapes(shapes, weights, track.times, settings)

    points = shapes  # posed in place, to save memory
    for frame, shape in enumerate(shapes):
        points[frame] = scales[frame] * shape @ rotations[frame].T + [*translations[frame], 0]
    if np.isnan(track.points[found[0], :, 2]).all():
        points[..., 2] = np.nan
    yaw = np.degrees(np.arctan2(-smoothed_poses[0][:, 2, 0], smoothed_poses[0][:, 2, 2]))
    donors = choose_donors(track, *smoothed_poses)
    seek = FrameSeeker(source, track.times) if source else None
    return SmoothedTrack(
        track, person, points, yaw, residuals, own_poses, smoothed_poses, parameters, donors, seek
    )


def _fit_all_frames(
    track: Track, point_model: PointModel, settings: Settings, pool: WorkerPool | None
) -> np.ndarray:
    """Return a row for each frame (see `_COLUMN_ENDS`), of zeros if it does not have the face."""
    first_landmarks = track.landmarks(np.flatnonzero(track.found)[0])
    parameter_count = len(start_joint_fit(first_landmarks, point_model, settings).parameters)
    rows = np.zeros((len(track.times), _COLUMN_ENDS[-1] + parameter_count))
    shared = (track, point_model, settings)
    chunks = split_range(len(track.times), CHUNK_FRAMES)
    if pool and len(chunks) > 1:
        results = pool.map(_fit_frames, shared, chunks)
    else:
        results = (_fit_frames(shared, chunk) for chunk in chunks)
    for chunk_rows in results:
        for frame, row in chunk_rows.items():
            rows[frame] = row
    return rows


def _fit_frames(shared: tuple[Track, PointModel, Settings], frames: range) -> dict[int, np.ndarray]:
    """Fit those of the `frames` that have the face, and return their rows by frame."""
    track, point_model, settings = shared
    rows = {}
    for frame in frames:
        if np.isnan(track.points[frame, 0, 0]):
            continue
        landmarks = track.landmarks(frame)
        final = start_joint_fit(landmarks, point_model, settings).run(tolerance=FIT_TOLERANCE).final
        pose = final.pose
        fitted = pose.apply(point_model.points(final.coefficients) + final.offsets)
        completed = np.where(np.isnan(landmarks.points), fitted, landmarks.points)
        columns = (
            pose.rotation.ravel(),
            [np.log(pose.scale), *pose.translation[:2]],
            pose.inverse().apply(completed).ravel(),
            final.relative_weights,
            np.hypot(*(landmarks.points - fitted)[:, :2].T) / pose.scale,
            final.parameters,
        )
        rows[frame] = np.concatenate(columns)
    return rows


def _smooth_poses(
    poses: np.ndarray,
    shapes: np.ndarray,
    weights: np.ndarray,
    times: np.ndarray,
    strength: float,
    *,
    only_flicker: bool = False,
) -> _Poses:
    """Smooth (T, 12) poses with (T,) weights. Flicker is looked for in the (T, 68, 3) `shapes`.

    Returns (T, 3, 3) rotations, (T,) scales and (T, 2) translations.
    """
    mm_per_pixel = np.exp(-np.median(poses[:, 9]))
    to_mm = np.r_[np.full(10, LEVER_ARM), np.full(2, mm_per_pixel)]
    flat_shapes = shapes.reshape(len(shapes), -1)

    def smooth_columns(columns: slice) -> np.ndarray:
        in_mm = poses[:, columns] * to_mm[columns]
        smoothed = smooth(in_mm, weights, times, strength, flat_shapes, only_flicker=only_flicker)
        return smoothed / to_mm[columns]

    matrices = smooth_columns(slice(0, 9)).reshape(-1, 3, 3)
    placements = smooth_columns(slice(9, 12))  # log scale, x and y
    # Project each smoothed matrix onto the nearest rotation.
    u, _, vt = np.linalg.svd(matrices)
    u[..., 2] *= np.sign(np.linalg.det(u @ vt))[:, None]
    return u @ vt, np.exp(placements[:, 0]), placements[:, 1:]


def _smooth_shapes(
    shapes: np.ndarray, weights: np.ndarray, times: np.ndarray, settings: Settings
) -> None:
    """Smooth (T, 68, 3) frontal landmarks in place, with their (T, 68) weights."""
    count = len(shapes)
    for group in SMOOTHING_GROUPS:
        coordinates = shapes[:, group].reshape(count, -1)
        coordinate_weights = np.repeat(weights[:, group], 3, axis=1)
        smoothed = smooth(coordinates, coordinate_weights, times, settings.smoothing)
        shapes[:, group] = smoothed.reshape(count, -1, 3)

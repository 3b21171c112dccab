"""Assessing each frame of a clip like a photo, and the whole clip by its worst part."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain

import numpy as np

from ..core.landmarks import LANDMARK_COUNT, Landmarks
from ..core.photo import Photo
from ..core.settings import Settings
from ..detect.cover import CoverMap
from ..detect.flip_check import FlipCheck
from ..detect.networks import networks_are_available
from ..fit.face import residual_mm
from ..fit.joint import JointFit
from ..io.video import Source, read_frames_again
from ..trust.evidence import Evidence, from_flip_check, from_sketch, landmark_region
from ..trust.pins import pin_surprise
from ..trust.quality import (
    BRIDGED,
    FLAGS,
    QualityReport,
    after_pins,
    assess,
    quality_from_risks,
    warning_text,
)
from ..trust.uncertainty import frame_uncertainty, summary, uncertainty_after_pins
from .smoothed_track import SmoothedTrack
from .track import TableTrack, runs

QUALITY_WINDOW = 0.2  # seconds, about a syllable
MAX_LISTED_RUNS = 4  # runs of frames that a warning names
REFIT_TOLERANCE = 0.3  # mm; where the fit of an edited frame stops


@dataclass(frozen=True, eq=False)
class ClipQualityReport:
    """The quality reports of T frames. Indexing gives one frame's `QualityReport`.

    Attributes
    ----------
    risks : (T, flags) risks, each row as in `QualityReport`.
    times : (T,) frame times in seconds.
    covered_eyes : (T, 2) bool, for the person's right and left eye.
    uncertainties : (T,) `summary` of the landmarks' expected errors in mm; NaN in a bridged frame.
    bad_pins : The pins that no face could have, by frame.
    """

    risks: np.ndarray
    times: np.ndarray
    covered_eyes: np.ndarray
    uncertainties: np.ndarray
    bad_pins: Mapping[int, tuple[int, ...]] = field(default_factory=dict)

    def __getitem__(self, frame: int) -> QualityReport:
        right, left = self.covered_eyes[frame].tolist()
        return QualityReport(self.risks[frame], (right, left), self.bad_pins.get(frame, ()))

    @cached_property
    def qualities(self) -> np.ndarray:
        """The (T,) quality of each frame, from 1 down to 0. A bridged frame has 0."""
        return quality_from_risks(self.risks)

    @property
    def quality(self) -> float:
        """The clip's quality: the lowest mean of `qualities` over any `QUALITY_WINDOW`."""
        return float(self._window_means(self.qualities).min())

    @property
    def uncertainty(self) -> float:
        """The clip's uncertainty in mm: the highest mean of `uncertainties` in such a window."""
        values = self.uncertainties
        return float(
            self._window_means(np.where(np.isnan(values), np.nanmin(values), values)).max()
        )

    def with_gaps(self, times: np.ndarray) -> ClipQualityReport:
        """Return the report with bridged frames put in at these seconds, and without `bad_pins`."""
        places = np.searchsorted(self.times, times)
        return ClipQualityReport(
            np.insert(self.risks, places, BRIDGED.risks, axis=0),
            np.insert(self.times, places, times),
            np.insert(self.covered_eyes, places, False, axis=0),
            np.insert(self.uncertainties, places, np.nan),
        )

    def _window_means(self, values: np.ndarray) -> np.ndarray:
        count = max(int(np.searchsorted(self.times, self.times[0] + QUALITY_WINDOW - 1e-6)), 1)
        return np.convolve(values, np.ones(count) / count, "valid")

    def frames_by_doubt(self) -> np.ndarray:
        """Return the frames with a warning and then the others, each the most uncertain first."""
        return np.lexsort(
            (-np.nan_to_num(self.uncertainties, nan=np.inf), self.risks.max(axis=1) <= 1)
        )

    @property
    def warnings(self) -> list[str]:
        """One warning for each raised flag, with its worst value and the frames that raise it."""
        pins = list(dict.fromkeys(chain.from_iterable(self.bad_pins.values())))
        return [
            f"{warning_text(flag, risks.max(), pins)} in {_describe_frames(risks > 1)}"
            for flag, risks in zip(FLAGS, self.risks.T, strict=True)
            if (risks > 1).any()
        ]


def _describe_frames(mask: np.ndarray) -> str:
    """Put a (T,) bool mask into words, such as "6 of 40 frames (20 to 25)"."""
    if mask.all():
        return "every frame"
    names = [
        f"{start}" if end == start + 1 else f"{start} to {end - 1}" for start, end in runs(mask)
    ]
    listed = ", ".join(names[:MAX_LISTED_RUNS])
    if len(names) > MAX_LISTED_RUNS:
        listed += f", and {len(names) - MAX_LISTED_RUNS} more runs"
    return f"{mask.sum()} of {len(mask)} frames ({listed})"


def gather_evidence(smoothed: SmoothedTrack, frames: Iterable[np.ndarray]) -> np.ndarray:
    """Compare the landmarks with the RGB `frames`, and return a row of `Evidence` for each.

    Only given landmarks need this, since detected ones get their evidence during tracking.
    """
    rows = np.full((len(smoothed.points), len(Evidence._fields)), np.nan)
    has_networks = networks_are_available()
    no_pins = np.zeros(LANDMARK_COUNT, bool)
    for frame, (found, pixels) in enumerate(zip(smoothed.track.found, frames, strict=False)):
        if not found:
            continue
        photo = Photo(pixels)
        points = np.nan_to_num(smoothed.points[frame].astype(float))
        if has_networks:
            flip_check = FlipCheck.from_photo(photo, landmark_region(points))
            cover = CoverMap.from_network_pass(flip_check.plain)
            pose, _ = smoothed.initial_fit(frame)
            rows[frame] = from_flip_check(flip_check, cover, points, pose.scale, no_pins)
        else:
            rows[frame] = from_sketch(photo, points)
    return rows


def assess_clip(
    smoothed: SmoothedTrack, evidence: np.ndarray, size: tuple[int, int] | None
) -> ClipQualityReport:
    """Assess every frame of the unedited track. `size` is the frames' width and height."""
    risks = np.tile(BRIDGED.risks, (len(evidence), 1))
    covered_eyes = np.zeros((len(evidence), 2), bool)
    uncertainties = np.full(len(evidence), np.nan)
    for frame in np.flatnonzero(smoothed.track.found).tolist():
        pose, _ = smoothed.initial_fit(frame)
        frame_evidence = Evidence(*evidence[frame].tolist())
        report = assess(
            pose, smoothed.residuals[frame], smoothed.points[frame], size, frame_evidence
        )
        risks[frame] = report.risks
        covered_eyes[frame] = report.covered_eyes
        uncertainties[frame] = summary(
            frame_uncertainty(frame_evidence, smoothed.point_residuals[frame])
        )
    return ClipQualityReport(risks, smoothed.track.times, covered_eyes, uncertainties)


@dataclass(frozen=True, eq=False)
class ClipAssessor:
    """Keeps the frames' evidence, so that edits can be assessed without decoding the clip again.

    `evidence` has a row of `Evidence` for each frame. `size` is the frames' width and height, or
    None for a clip of landmarks alone.
    """

    smoothed: SmoothedTrack
    evidence: np.ndarray
    size: tuple[int, int] | None
    settings: Settings
    # By frame: the edited landmarks that were last assessed, with their report and uncertainty.
    _assessed: dict[int, tuple[Landmarks, QualityReport, float]] = field(default_factory=dict)

    @classmethod
    def from_track(
        cls, smoothed: SmoothedTrack, source: Source | None, settings: Settings
    ) -> ClipAssessor:
        """Make a track's assessor. The whole clip is decoded only if it has no evidence yet."""
        evidence = smoothed.track.evidence
        if evidence is None:
            evidence = np.tile(Evidence(), (len(smoothed.points), 1))
        if source is None:
            size = smoothed.track.size if isinstance(smoothed.track, TableTrack) else None
            return cls(smoothed, evidence, size, settings)
        height, width, _ = next(read_frames_again(source))[1].shape
        if np.isnan(evidence[:, Evidence._fields.index("offset")]).all():
            frames = (pixels for _, pixels in read_frames_again(source))
            evidence = np.where(np.isnan(evidence), gather_evidence(smoothed, frames), evidence)
        return cls(smoothed, evidence, (width, height), settings)

    @cached_property
    def unedited(self) -> ClipQualityReport:
        """The quality report of the track without any edit."""
        return assess_clip(self.smoothed, self.evidence, self.size)

    def quality_report(self, edited: Mapping[int, Landmarks]) -> ClipQualityReport:
        """Return the quality report with the `edited` frames refitted to their new landmarks."""
        risks = self.unedited.risks.copy()
        uncertainties = self.unedited.uncertainties.copy()
        bad_pins = {}
        found = self.smoothed.track.found
        for frame, landmarks in edited.items():
            if found[frame]:
                cached = self._assessed.get(frame)  # read once, since other threads replace it
                if cached is None or not landmarks.equals(cached[0]):
                    cached = landmarks, *self._assess_edits(frame, landmarks)
                    self._assessed[frame] = cached
                _, report, uncertainties[frame] = cached
                risks[frame] = report.risks
                bad_pins[frame] = report.bad_pins
        return replace(self.unedited, risks=risks, uncertainties=uncertainties, bad_pins=bad_pins)

    def _assess_edits(self, frame: int, landmarks: Landmarks) -> tuple[QualityReport, float]:
        """Fit one frame to these landmarks, and return its report and its uncertainty."""
        evidence = Evidence(*self.evidence[frame])
        before = frame_uncertainty(evidence, self.smoothed.point_residuals[frame])
        if not (landmarks.shifted_mm.any() or landmarks.hidden.any()):
            return self.unedited[frame], float(self.unedited.uncertainties[frame])
        point_model = self.smoothed.model.at_landmarks(landmarks.scheme)
        start, parameters = self.smoothed.initial_fit(frame)
        final = (
            JointFit(landmarks, point_model, self.settings, start, parameters)
            .run(REFIT_TOLERANCE)
            .final
        )
        fitted = final.pose.apply(point_model.points(final.coefficients) + final.offsets)
        residual = residual_mm(landmarks, fitted, final.pose)
        report = assess(final.pose, residual, fitted, self.size, evidence)
        surprise = pin_surprise(landmarks, point_model, start, before)
        report = after_pins(self.unedited[frame], report, landmarks, surprise)
        after = uncertainty_after_pins(before, landmarks, has_bad_pins=bool(report.bad_pins))
        return report, float(summary(after))

"""The linear face model: a mean mesh, modes that deform it, and where the landmarks sit on it."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..core.geometry import FLIP_X
from ..core.landmarks import LANDMARK_COUNT, MIRROR
from ..render.raster import Raster

MOUTH_CELL, FACE_CELL, SKULL_CELL = 2.5, 5.0, 10.0  # mm


@dataclass(frozen=True, eq=False)
class Anchors:
    """J points on a mesh, each a blend of three vertices: (J, 3) `vertices` and `weights`."""

    vertices: np.ndarray
    weights: np.ndarray

    @classmethod
    def at_vertices(cls, indices: np.ndarray) -> Anchors:
        """Anchors that lie on these vertices."""
        corners = np.repeat(np.asarray(indices)[:, None], 3, axis=1)
        return cls(corners, np.tile([1.0, 0, 0], (len(corners), 1)))

    @classmethod
    def at_pixels(cls, raster: Raster, rows: np.ndarray, columns: np.ndarray) -> Anchors:
        """Anchors at the surface points that these pixels show."""
        u, v = raster.weights[rows, columns].astype(float).T
        return cls(raster.faces[raster.face[rows, columns]], np.c_[1 - u - v, u, v])

    def __getitem__(self, chosen: slice | np.ndarray) -> Anchors:
        return Anchors(self.vertices[chosen], self.weights[chosen])

    def pick(self, values: np.ndarray) -> np.ndarray:
        """(..., J, 3) from (..., N, 3) values at the vertices."""
        return np.einsum("...jcd,jc->...jd", values[..., self.vertices, :], self.weights)


@dataclass(frozen=True, eq=False)
class PointModel:
    """A model at J of its points, usually the 68 landmarks: all that the fits need.

    `neutral` (Z in the paper) and `mean` (V̄, with the mean expression) are (J, 3) mm. `modes`
    (W) is (J, 3, K), scaled so that the coefficients (s) are standard normal; the first
    `identity_count` are identity.
    """

    neutral: np.ndarray
    mean: np.ndarray
    modes: np.ndarray
    identity_count: int = 0

    def points(self, coefficients: np.ndarray) -> np.ndarray:
        """(J, 3) mm."""
        shift = self.modes.reshape(self.mean.size, len(coefficients)) @ coefficients
        return self.mean + shift.reshape(-1, 3)

    def rigid(self) -> PointModel:
        """The neutral face, without modes."""
        return PointModel(self.neutral, self.neutral, self.modes[..., :0])

    @cached_property
    def asymmetry(self) -> np.ndarray:
        """(K, K): `s @ asymmetry @ s` is the squared mm by which s unbalances the 68 landmarks."""
        odd = (self.modes[:LANDMARK_COUNT] - self.modes[MIRROR] * FLIP_X[:, None]) / 2
        rows = odd.reshape(3 * LANDMARK_COUNT, self.modes.shape[2])
        return rows.T @ rows

    @cached_property
    def growth(self) -> np.ndarray:
        """(K,): the share by which each mode enlarges the inner face."""
        rays = self.neutral[17:LANDMARK_COUNT] - self.neutral[17:LANDMARK_COUNT].mean(axis=0)
        return np.tensordot(rays, self.modes[17:LANDMARK_COUNT]) / np.square(rays).sum()


@dataclass(frozen=True)
class PersonFacts:
    """What a person's own model knows besides their shape.

    `rest` has the measures of their resting face in the model's mm, for each way of measuring:
    "pixels", "landmarks" and "paper". `eye_distance` is the true distance between their pupils in
    mm, if it was given.
    """

    rest: dict[str, dict[str, float]] = field(default_factory=dict)
    eye_distance: float | None = None


@dataclass(frozen=True, eq=False, repr=False)
class FaceModel:
    """A linear model of identity and expression (the paper's Appendix B), in mm.

    `mean` and `expression_mean` are (N, 3) float32. `modes` is (K, N, 3) float32, each the
    displacement at one standard deviation; the first `identity_count` are identity, the rest
    expression. `faces` is (F, 3) int32 with outward normals. `anchors` has the landmarks of
    each scheme, and under "dense" MediaPipe's further points. `detector_bias` is (68, 3): how far
    from their anchors MediaPipe puts the landmarks of the mean face, mostly in depth. A model
    that was fitted to one `person` has no identity modes.
    """

    name: str
    mean: np.ndarray
    expression_mean: np.ndarray
    modes: np.ndarray
    identity_count: int
    faces: np.ndarray
    anchors: dict[str, Anchors] = field(default_factory=dict)
    credit: str = ""
    detector_bias: np.ndarray = field(default_factory=lambda: np.zeros((LANDMARK_COUNT, 3)))
    person: PersonFacts | None = None
    _at_landmarks: dict[str, PointModel] = field(default_factory=dict, init=False)

    def __repr__(self) -> str:
        return f"<FaceModel {self.name!r}: {len(self.mean)} vertices, {len(self.modes)} modes>"

    def vertices(self, coefficients: np.ndarray) -> np.ndarray:
        """(N, 3) float32: the face with these K standard-normal coefficients."""
        rows = self.modes.reshape(len(self.modes), self.mean.size)
        shift = np.asarray(coefficients, np.float32) @ rows
        return self.mean + self.expression_mean + shift.reshape(-1, 3)

    def with_identity(self, coefficients: np.ndarray) -> FaceModel:
        """One person's model: this identity, and the expression modes."""
        shift = np.tensordot(coefficients.astype(np.float32), self.modes[: self.identity_count], 1)
        expressions = self.modes[self.identity_count :]
        return replace(self, mean=self.mean + shift, modes=expressions, identity_count=0)

    @cached_property
    def coarse(self) -> FaceModel:
        """The same model on fewer vertices, for small pictures. Its landmarks are unchanged.

        Vertices that share a cell, both at rest and in the strongest expression, become one.
        """
        moved = self.mean + 2 * self.modes[self.identity_count :][:1].sum(axis=0)
        x, y, z = self.mean.T
        mouth = (np.abs(x) < 32) & (y > -5) & (y < 55) & (z < 20)
        skull = (y < -75) | (y > 90) | ((z > 60) & (np.abs(x) < 68))
        cell = np.select([mouth, skull], [MOUTH_CELL, SKULL_CELL], FACE_CELL)[:, None]
        cells = np.rint(np.c_[self.mean, moved[:, 1] - y] / cell)
        cells = np.c_[cells, cell]
        landmarks = {name: a for name, a in self.anchors.items() if name != "dense"}
        for anchors in landmarks.values():
            cells[anchors.vertices.ravel(), -1] = -anchors.vertices.ravel()
        # The vertex nearest to its cell's middle stays, so that a symmetric mesh stays so.
        order = np.square(self.mean - cells[:, :3] * cell).sum(axis=1).argsort(kind="stable")
        _, first, new = np.unique(cells[order], axis=0, return_index=True, return_inverse=True)
        kept, new = order[first], new[order.argsort()]
        faces = new[self.faces].astype(np.int32)
        return replace(
            self,
            mean=self.mean[kept],
            expression_mean=self.expression_mean[kept],
            modes=np.ascontiguousarray(self.modes[:, kept]),
            faces=faces[(faces != np.roll(faces, 1, axis=1)).all(axis=1)],
            anchors={name: Anchors(new[a.vertices], a.weights) for name, a in landmarks.items()},
        )

    def anchors_for(self, scheme: str) -> Anchors:
        """The scheme's own anchors, or else the calibrated ones."""
        return self.anchors.get(scheme) or self.anchors["mediapipe"]

    def at_landmarks(self, scheme: str) -> PointModel:
        """The model at the landmarks of a scheme."""
        if scheme not in self._at_landmarks:
            self._at_landmarks[scheme] = self.at(self.anchors_for(scheme))
        return self._at_landmarks[scheme]

    def as_detected(self, scheme: str) -> PointModel:
        """The neutral face's landmarks as the scheme's detector reports them, without modes."""
        points = self.at_landmarks(scheme).rigid()
        neutral = points.neutral + self.detector_bias * (scheme == "mediapipe")
        return replace(points, neutral=neutral, mean=neutral)

    @cached_property
    def at_all_points(self) -> PointModel | None:
        """The model at MediaPipe's 68 landmarks and then its dense points, if it has those."""
        if "dense" not in self.anchors:
            return None
        both = self.anchors["mediapipe"], self.anchors["dense"]
        return self.at(
            Anchors(np.vstack([a.vertices for a in both]), np.vstack([a.weights for a in both]))
        )

    def fitted_at(self, scheme: str, dense: np.ndarray | None) -> PointModel:
        """The model at a scheme's landmarks, and at the `dense` points too if there are any."""
        return (dense is not None and self.at_all_points) or self.at_landmarks(scheme)

    @cached_property
    def at_vertices(self) -> PointModel:
        """The model at every vertex. It copies the modes, so it is meant for a coarse model."""
        modes = np.ascontiguousarray(self.modes.transpose(1, 2, 0))
        return PointModel(self.mean, self.mean + self.expression_mean, modes)

    def at(self, anchors: Anchors) -> PointModel:
        """The model at any points of its surface."""
        neutral = anchors.pick(self.mean)
        modes = np.ascontiguousarray(anchors.pick(self.modes).transpose(1, 2, 0))
        mean = neutral + anchors.pick(self.expression_mean)
        return PointModel(neutral, mean, modes, self.identity_count)

    @cached_property
    def fingerprint(self) -> str:
        """Tells one model from another in projects and manifests."""
        digest = hashlib.sha256(self.faces.tobytes() + self.mean.tobytes())
        digest.update(self.modes[:, ::50].tobytes())
        if self.person:
            digest.update(repr(self.person).encode())
        return digest.hexdigest()[:16]


@dataclass(frozen=True, eq=False)
class WholeHead:
    """A coarse `model` with skull, ears and neck. Its vertices from `own` on are borrowed."""

    model: FaceModel
    own: int

    @property
    def is_borrowed(self) -> bool:
        """Whether the model that it stands for lacks a part of the head."""
        return self.own < len(self.model.mean)

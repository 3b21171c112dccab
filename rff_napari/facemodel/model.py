"""The linear face model: a mean mesh, modes that deform it, and where the landmarks sit on it."""

import hashlib
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..core.geometry import FLIP_X
from ..core.landmarks import LANDMARK_COUNT, MEDIAPIPE_SCHEMES, MIRROR
from ..graphics.raster import Raster

# The sizes of the grid cells in which `FaceModel.coarse` merges vertices.
MOUTH_CELL_SIZE = 2.5  # mm
FACE_CELL_SIZE = 5.0  # mm
SKULL_CELL_SIZE = 10.0  # mm; also on the neck

INNER_LANDMARKS = slice(17, LANDMARK_COUNT)  # all but the jaw line


@dataclass(frozen=True, eq=False)
class Anchors:
    """J points on a mesh's surface, in barycentric coordinates.

    Attributes
    ----------
    vertices
        (J, 3): the vertex indices of the triangle that each point lies in.
    weights
        (J, 3): the barycentric weights of those vertices.
    """

    vertices: np.ndarray
    weights: np.ndarray

    @classmethod
    def at_vertices(cls, indices: np.ndarray) -> Anchors:
        """Return anchors that lie exactly on the vertices with these (J,) indices."""
        corners = np.repeat(np.asarray(indices)[:, None], 3, axis=1)
        return cls(corners, np.tile([1.0, 0, 0], (len(corners), 1)))

    @classmethod
    def at_pixels(cls, raster: Raster, rows: np.ndarray, columns: np.ndarray) -> Anchors:
        """Return anchors at the surface points that these pixels of a rasterized mesh show."""
        u, v = raster.weights[rows, columns].astype(float).T
        return cls(raster.faces[raster.face[rows, columns]], np.c_[1 - u - v, u, v])

    def __getitem__(self, chosen: slice | np.ndarray) -> Anchors:
        return Anchors(self.vertices[chosen], self.weights[chosen])

    def interpolate(self, values: np.ndarray) -> np.ndarray:
        """Interpolate (..., N, 3) vertex values at the anchors, and return (..., J, 3)."""
        return np.einsum("...jcd,jc->...jd", values[..., self.vertices, :], self.weights)


@dataclass(frozen=True, eq=False)
class PointModel:
    """A face model restricted to J surface points, usually the 68 landmarks.

    This is all that a fit to landmarks needs.

    Attributes
    ----------
    neutral
        (J, 3) mm: the points of the neutral face (Z in the paper).
    mean
        (J, 3) mm: the points with the mean expression added (V̄).
    modes
        (J, 3, K) mm: the modes (W), scaled so that their coefficients (s) are standard normal.
    identity_count
        The number of leading modes that describe identity. The rest describe expression.
    """

    neutral: np.ndarray
    mean: np.ndarray
    modes: np.ndarray
    identity_count: int = 0

    def points(self, coefficients: np.ndarray) -> np.ndarray:
        """Return the (J, 3) positions in mm for (K,) coefficients."""
        shift = self.modes.reshape(self.mean.size, len(coefficients)) @ coefficients
        return self.mean + shift.reshape(-1, 3)

    def rigid(self) -> PointModel:
        """Return a model of the neutral face that has no modes."""
        return PointModel(self.neutral, self.neutral, self.modes[..., :0])

    @cached_property
    def asymmetry(self) -> np.ndarray:
        """The (K, K) quadratic form that measures how asymmetric a face is.

        `s @ asymmetry @ s` is the squared norm, in mm², of the antisymmetric part of the
        displacement that the coefficients s give the 68 landmarks.
        """
        antisymmetric = (self.modes[:LANDMARK_COUNT] - self.modes[MIRROR] * FLIP_X[:, None]) / 2
        rows = antisymmetric.reshape(3 * LANDMARK_COUNT, self.modes.shape[2])
        return rows.T @ rows

    @cached_property
    def growth(self) -> np.ndarray:
        """The (K,) fractions by which the modes enlarge the inner face, per standard deviation."""
        radial = self.neutral[INNER_LANDMARKS] - self.neutral[INNER_LANDMARKS].mean(axis=0)
        return np.tensordot(radial, self.modes[INNER_LANDMARKS]) / np.square(radial).sum()


@dataclass(frozen=True)
class PersonFacts:
    """What a model that was fitted to one person stores besides their shape.

    Attributes
    ----------
    rest
        The measures of their resting face in the model's mm, by name, for each way of measuring:
        "pixels", "landmarks" and "paper". Each starts with "older " if the landmarks came from
        MediaPipe's older network.
    eye_distance
        The true distance between their pupils in mm, if it was given.
    """

    rest: dict[str, dict[str, float]] = field(default_factory=dict)
    eye_distance: float | None = None


@dataclass(frozen=True, eq=False, repr=False)
class FaceModel:
    """A linear 3D model of facial identity and expression (the paper's Appendix B).

    A face is `mean + expression_mean` plus a weighted sum of the `modes`; `vertices` computes it.
    Lengths are in mm. Seen from the front, x points right, y down and z away from the camera. The
    origin lies on the midline, midway between the eyes and the mouth, at the eyes' depth.

    Get a model from `load_model`, `build_model` or `fit_model`, and pass it as `model=` to
    `frontalize` or `frontalize_clip`. Treat its arrays as read-only: models are cached and shared.

    Attributes
    ----------
    name : str
        The name by which the model is shown.
    mean : numpy.ndarray
        (N, 3) float32: the vertices of the mean neutral face.
    expression_mean : numpy.ndarray
        (N, 3) float32: the displacement of each vertex by the mean expression.
    modes : numpy.ndarray
        (K, N, 3) float32: the displacement by each mode at one standard deviation.
    identity_count : int
        The number of leading modes that describe identity. The rest describe expression.
    faces : numpy.ndarray
        (F, 3) int32: the triangles' vertex indices, wound so that their normals point outward.
    anchors : dict of str to Anchors
        Where the landmarks lie on the mesh. "mediapipe" has the 68 landmarks as MediaPipe places
        them, and "dense" further points of MediaPipe's mesh. A model with a published list of
        landmark vertices has that under "ibug".
    credit : str
        The source of the model's data, for attribution. It may be empty.
    detector_bias : numpy.ndarray
        (68, 3): how far from their anchors MediaPipe puts the landmarks of the mean face. The
        offset is mostly in depth.
    person : PersonFacts or None
        The resting measures and eye distance, if the model was fitted to one person. Such a model
        has no identity modes.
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
        """Return the mesh of the face that has these coefficients.

        Parameters
        ----------
        coefficients : numpy.ndarray
            (K,): the weight of each mode in standard deviations, identity first.

        Returns
        -------
        numpy.ndarray
            (N, 3) float32: the vertices in mm.
        """
        rows = self.modes.reshape(len(self.modes), self.mean.size)
        shift = np.asarray(coefficients, np.float32) @ rows
        return self.mean + self.expression_mean + shift.reshape(-1, 3)

    def with_identity(self, coefficients: np.ndarray) -> FaceModel:
        """Return a model of one identity, in which only the expression varies.

        Parameters
        ----------
        coefficients : numpy.ndarray
            (identity_count,): the weight of each identity mode in standard deviations.

        Returns
        -------
        FaceModel
            A model whose mean is that identity, and which has the expression modes only.
        """
        shift = np.tensordot(coefficients.astype(np.float32), self.modes[: self.identity_count], 1)
        expressions = self.modes[self.identity_count :]
        return replace(self, mean=self.mean + shift, modes=expressions, identity_count=0)

    @cached_property
    def coarse(self) -> FaceModel:
        """The same model on fewer vertices, for small pictures.

        Vertices are merged if they share a grid cell and move alike in the first expression mode,
        which keeps the lips apart. The landmarks are unchanged; the dense anchors are dropped.
        """
        kept, faces, anchors = self._coarsening
        return replace(
            self,
            mean=self.mean[kept],
            expression_mean=self.expression_mean[kept],
            modes=np.ascontiguousarray(self.modes[:, kept]),
            faces=faces,
            anchors=anchors,
        )

    def coarsened_like(self, other: FaceModel) -> FaceModel:
        """Have `coarse` keep the vertices that it keeps of a model with the same mesh; return self.

        That saves choosing them anew for each person.
        """
        vars(self)["_coarsening"] = other._coarsening
        return self

    @cached_property
    def _coarsening(self) -> tuple[np.ndarray, np.ndarray, dict[str, Anchors]]:
        """The indices of the vertices that `coarse` keeps, and its triangles and anchors."""
        expressive = self.mean + 2 * self.modes[self.identity_count :][:1].sum(axis=0)
        x, y, z = self.mean.T
        is_mouth = (np.abs(x) < 32) & (y > -5) & (y < 55) & (z < 20)
        is_skull = (y < -75) | (y > 90) | ((z > 60) & (np.abs(x) < 68))
        sizes = np.select([is_mouth, is_skull], [MOUTH_CELL_SIZE, SKULL_CELL_SIZE], FACE_CELL_SIZE)
        sizes = sizes[:, None]
        # A cell is identified by x, y, z, the expression's vertical displacement, and its size.
        cells = np.rint(np.c_[self.mean, expressive[:, 1] - y] / sizes)
        cells = np.c_[cells, sizes]
        landmarks = {name: a for name, a in self.anchors.items() if name != "dense"}
        for anchors in landmarks.values():  # each of their vertices gets a cell to itself
            cells[anchors.vertices.ravel(), -1] = -anchors.vertices.ravel()

        # The vertex nearest to its cell's centre is kept, so that a symmetric mesh stays symmetric.
        order = np.square(self.mean - cells[:, :3] * sizes).sum(axis=1).argsort(kind="stable")
        _, first, inverse = np.unique(cells[order], axis=0, return_index=True, return_inverse=True)
        kept = order[first]
        new_index = inverse[order.argsort()]
        faces = new_index[self.faces].astype(np.int32)
        has_three_corners = (faces != np.roll(faces, 1, axis=1)).all(axis=1)
        moved = {name: Anchors(new_index[a.vertices], a.weights) for name, a in landmarks.items()}
        return kept, faces[has_three_corners], moved

    def anchors_for(self, scheme: str) -> Anchors:
        """Return the anchors of a landmark scheme, or MediaPipe's if the model has none for it."""
        if scheme in self.anchors:
            return self.anchors[scheme]
        return self.anchors["mediapipe"]

    def at_landmarks(self, scheme: str) -> PointModel:
        """Return the model restricted to the 68 landmarks of a scheme. The result is cached."""
        if scheme not in self._at_landmarks:
            self._at_landmarks[scheme] = self.at(self.anchors_for(scheme))
        return self._at_landmarks[scheme]

    def as_detected(self, scheme: str) -> PointModel:
        """Return a rigid model of the neutral landmarks as the scheme's detector reports them."""
        points = self.at_landmarks(scheme).rigid()
        neutral = points.neutral + (self.detector_bias if scheme in MEDIAPIPE_SCHEMES else 0)
        return replace(points, neutral=neutral, mean=neutral)

    @cached_property
    def at_all_points(self) -> PointModel | None:
        """The model at MediaPipe's 68 landmarks and then its dense points; None if it has none."""
        if "dense" not in self.anchors:
            return None
        both = self.anchors["mediapipe"], self.anchors["dense"]
        return self.at(
            Anchors(np.vstack([a.vertices for a in both]), np.vstack([a.weights for a in both]))
        )

    def fitted_at(self, scheme: str, dense: np.ndarray | None) -> PointModel:
        """Return the model restricted to the points that a fit uses.

        These are the scheme's landmarks, or `at_all_points` if `dense` points were detected and the
        model has anchors for them.
        """
        if dense is not None and self.at_all_points is not None:
            return self.at_all_points
        return self.at_landmarks(scheme)

    @cached_property
    def at_vertices(self) -> PointModel:
        """The model at every vertex. It copies the modes, so it is meant for a coarse model."""
        modes = np.ascontiguousarray(self.modes.transpose(1, 2, 0))
        return PointModel(self.mean, self.mean + self.expression_mean, modes)

    def at(self, anchors: Anchors) -> PointModel:
        """Return the model restricted to the given points of its surface."""
        neutral = anchors.interpolate(self.mean)
        modes = np.ascontiguousarray(anchors.interpolate(self.modes).transpose(1, 2, 0))
        mean = neutral + anchors.interpolate(self.expression_mean)
        return PointModel(neutral, mean, modes, self.identity_count)

    @cached_property
    def fingerprint(self) -> str:
        """A hash of 16 hex digits that identifies the model in projects and manifests."""
        digest = hashlib.sha256(self.faces.tobytes() + self.mean.tobytes())
        digest.update(self.modes[:, ::50].tobytes())
        if self.person:
            digest.update(repr(self.person).encode())
        return digest.hexdigest()[:16]


@dataclass(frozen=True, eq=False)
class WholeHead:
    """A coarse face model that includes the skull, ears and neck.

    Attributes
    ----------
    model
        The model of the whole head.
    original_count
        The number of leading vertices that come from the original model. The rest are borrowed from
        the built-in head.
    """

    model: FaceModel
    original_count: int

    @property
    def is_borrowed(self) -> bool:
        """Whether any part of the head is borrowed from the built-in model."""
        return self.original_count < len(self.model.mean)

"""Frontalizing a photo from Python."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import RffError
from ..core.landmarks import LANDMARK_COUNT, MAX_COORDINATE, Landmarks
from ..core.photo import Photo
from ..core.settings import Settings
from ..detect.faces import detect_face, detect_faces, scheme_of_array
from ..export.kinds import parse_exports, require_exports
from ..export.stills import depth_preview, write_stills
from ..facemodel.load import load_model
from ..facemodel.model import FaceModel
from ..io.images import encode_image
from ..pipeline import Job, run
from ..pipeline.result import Frontalization
from ..project.edits import Edits


class FrontalizedFace(Frontalization):
    """One frontalized face: its image, depth map, mesh, pose, measures and quality.

    `frontalize` returns one, and so does indexing a `FrontalizedClip`. In a notebook it shows
    itself as a picture.

    x points right, y down and z away from the camera. Lengths are the mm of a face of about the
    model's size, or true mm if the distance between the pupils is known. If only landmarks were
    given, the attributes that need pixels, such as `image` and `mouth`, raise `RffError`.
    """

    @classmethod
    def _from_result(cls, result: Frontalization) -> FrontalizedFace:
        """Wrap the pipeline's result, sharing its arrays."""
        return cls(result.fit, result.canvas, result.model_depth, result.picture, result.settings)

    def save(self, folder: str | PathLike[str], stem: str, export: str = "frontal") -> list[Path]:
        """Write the same files as `rff frontalize --export`, replacing any of the same names.

        Parameters
        ----------
        folder : str or path
            The folder to write to.
        stem : str
            The start of each file's name.
        export : str
            What to write, as a comma-separated list of `kind` or `kind:format`, such as
            "frontal,mesh:obj".

        Returns
        -------
        list of Path
            The paths that were written.

        Raises
        ------
        RffError
            If a kind or format is unknown or not available for a photo, or if it needs pixels
            and only landmarks were given.
        """
        exports = parse_exports(export)
        require_exports(exports, has_pictures=self.picture is not None, is_clip=False)
        return write_stills(self, exports, Path(folder) / stem)

    def _preview(self) -> np.ndarray:
        """Return the frontal image, or the depth map in colour if there is no image."""
        return self.image if self.picture else depth_preview(self.depth)

    def _repr_png_(self) -> bytes:
        return encode_image(self._preview(), "png")


def as_model(model: FaceModel | str | PathLike[str] | None) -> FaceModel:
    """Return `model` itself, the model in the file that it names, or for None the built-in one."""
    return model if isinstance(model, FaceModel) else load_model(model)


def frontalize(
    image: np.ndarray | None,
    landmarks: Any = None,
    *,
    model: FaceModel | str | PathLike[str] | None = None,
    face: int = 1,
    pins: Mapping[int, Any] | None = None,
    hidden: Iterable[int] | None = None,
    **settings: Any,
) -> FrontalizedFace:
    """Turn a face in a photo to the front, keeping its expression.

    Parameters
    ----------
    image : ndarray or None
        (H, W, 3) RGB pixels, such as those from `read_image`. Grey, RGBA, 16-bit and float arrays
        are converted. With None, the `landmarks` alone give all that needs no pixels: the pose,
        the mesh, the depth map and the measures.
    landmarks : array_like, optional
        (68, 2) or (68, 3) points in iBUG order, as x, y and optionally z in pixels. By default
        they are detected.
    model : FaceModel, str or path, optional
        A face model or its path. By default the built-in one.
    face : int
        Which face to take when detecting, counted from the largest, which is 1.
    pins : dict, optional
        Corrections, as `{48: (x, y)}`: a landmark's index from 0, and where it truly lies in
        pixels. Its unpinned neighbours follow as far as they are likely to share its error. The
        result's `landmarks` have the outcome.
    hidden : list of int, optional
        The indices of landmarks that the fits should ignore.
    **settings
        Any of these keywords:

        - `detector`: "mediapipe" (default) or "fan". It also says whose convention given 3D
          landmarks follow.
        - `method`: "default", or "paper", which keeps to the paper's steps.
        - `estimator`: "student" (default), or "least-squares", which trusts every landmark.
        - `noise_floor`: the least landmark noise that the fits assume, in mm. Default 1.
        - `stiffness`: the weight of the shape prior; higher gives a smoother, more average mesh.
          Default 1.
        - `size`, `extent`: the frontal image's side in pixels and in mm. Defaults 384 and 220.
        - `fill`: what occluded pixels show. With "auto", the warp closes over them at small angles,
          and at larger ones they are mirrored with matched light; beyond the photo's border they
          get a plain fill. With "none" they show whatever lies in front of them in the photo,
          with "mask" they are white, and with "soft" they are mirrored. "hard" mirrors the whole
          far half too. Default "auto", or "mask" for the paper's method.
        - `background`: "photo", "transparent", "black", "white" or "#rrggbb". Default "photo", or
          "black" for the paper's method.
        - `even_light`: with fill "auto", whether to bring the light of a turned face to the front.
          It changes the brightness of measured pixels too; turn it off to keep their values.
          Default True.
        - `smoothing`: the strength of the smoothing over time, for clips; 0 is off. Default 1.
        - `eye_distance`: the distance between the pupils in mm, for results in true millimetres.
          By default it is not known.
        - `input_fps`: the frame rate of a clip that has no times of its own; see `frontalize_clip`.

    Returns
    -------
    FrontalizedFace
        The frontal image, with the depth map, mesh, pose, measures and quality.

    Raises
    ------
    NoFaceError
        If that face is not found. It is a subclass of `RffError`.
    RffError
        For bad input. It is a `ValueError` whose message names the cause.

    Examples
    --------
    ```python
    import rff_napari as rff

    result = rff.frontalize(rff.read_image("photo.png"))
    print(result.pose.yaw, result.quality, result.measures["mouth_width"])
    result.save("out", "photo", export="frontal,mesh:obj")
    ```
    """
    options = Settings(**settings)
    photo = None if image is None else Photo(image)
    if landmarks is not None:
        face_landmarks = Landmarks.from_user(landmarks, scheme_of_array(options.detector))
    elif photo:
        face_landmarks = detect_face(photo, options.detector, face)
    else:
        raise RffError("give an image, its landmarks, or both")
    corrected = _checked_edits(pins, hidden).applied_to(face_landmarks)
    return FrontalizedFace._from_result(run(Job(photo, corrected, as_model(model), options)))


def _checked_edits(pins: Any, hidden: Any) -> Edits:
    """Validate a user's `pins` and `hidden`, and return them as edits."""
    pins = {} if pins is None else pins
    if not isinstance(pins, Mapping):
        raise RffError("pins must map a landmark's index to its position, as in {48: (x, y)}")
    if not isinstance(hidden, Iterable | None):
        raise RffError(f"hidden must be a list of landmarks' indices, not {hidden!r}")
    hidden = [] if hidden is None else list(hidden)
    for index in [*pins, *hidden]:
        is_whole = isinstance(index, int | np.integer) and not isinstance(index, bool)
        if not (is_whole and 0 <= index < LANDMARK_COUNT):
            raise RffError(f"a landmark's index must be a whole number from 0 to 67, not {index!r}")
    for index, position in pins.items():
        array = np.zeros(0)
        with suppress(TypeError, ValueError):
            array = np.array(position, float)
        if array.shape != (2,) or not (np.abs(array) < MAX_COORDINATE).all():
            raise RffError(
                f"the pin of landmark {index} must be (x, y) in pixels, not {position!r}"
            )
        if index in hidden:
            raise RffError(f"landmark {index} is both pinned and hidden")
    return Edits().pull(pins).hide(hidden)


def frontalize_all(
    image: np.ndarray, *, model: FaceModel | str | PathLike[str] | None = None, **settings: Any
) -> list[FrontalizedFace]:
    """Detect every face in a photo, and turn each to the front.

    Parameters
    ----------
    image : ndarray
        (H, W, 3) RGB pixels. Grey, RGBA, 16-bit and float arrays are converted.
    model : FaceModel, str or path, optional
        A face model or its path. By default the built-in one.
    **settings
        The same settings as for `frontalize`.

    Returns
    -------
    list of FrontalizedFace
        A result for each face, in the order of the numbers that `frontalize` takes as `face`. It
        is empty if there is no face.

    Raises
    ------
    RffError
        For bad input.
    """
    options = Settings(**settings)
    photo = Photo(image)
    face_model = as_model(model)
    return [
        FrontalizedFace._from_result(run(Job(photo, landmarks, face_model, options)))
        for landmarks in detect_faces(photo, options.detector)
    ]

"""Finding faces of any size and roll with MediaPipe's networks.

The finder runs on a pyramid of overlapping square tiles. Level 0 is the whole photo, and each later
level halves the tiles' side. Every proposal is verified by the landmark network and a flip check.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ..core.photo import Photo
from .flip_check import FlipCheck
from .networks import CROP_MARGIN, MESH_EYE_CORNERS, Region, locate_mesh, propose_faces

MAX_LEVELS = 6
GROUP_LEVELS = 4  # once a face is found, tiles down to an eighth of the photo are still searched
ROLLED_LEVELS = 3  # on these, tiles are tried in all four orientations until a face is found
QUARTER_TURNS = np.pi / 2 * np.arange(4)
UPRIGHT = QUARTER_TURNS[:1]
MIN_TILE_SIDE = 110  # pixels
TILE_STRIDE = 0.6  # tile widths, at most
MAX_TILE_TO_FACE_RATIO = 6  # the finder sees faces down to a sixth of its tile

# The finder's least score, from 0 to 1.
FIRST_FACE_THRESHOLD = 0.5  # on the first two levels, while no face is found
FURTHER_FACE_THRESHOLD = 0.7  # otherwise
UNVERIFIED_THRESHOLD = 0.6  # for `likeliest_crop`

MIN_PRESENCE = 0.0  # log-odds
MAX_FACE_DISAGREEMENT = 8.0  # mm in the flip check; faces give up to 3, and full profiles about 5

# On a larger head or beyond 60° of roll, ears are more common than faces, so the limit is stricter.
MAX_STRICT_DISAGREEMENT = 3.0  # mm
STRICT_ROLL_COSINE = 0.5
ON_HEAD_SIDE = 0.6  # widths of the head's crop; a crop on it is smaller than this
ON_HEAD_DISTANCE = 0.7  # and its centre is nearer than this


def search_faces(
    photo: Photo,
    levels: int = MAX_LEVELS,
    known: Sequence[Region] = (),
    min_side: Callable[[], float] = lambda: 0,
) -> Iterator[FlipCheck]:
    """Yield the faces of a photo lazily, roughly from the largest down.

    Parameters
    ----------
    levels : The most pyramid levels to search.
    known : The crops of faces to skip.
    min_side : Returns the side in pixels of the smallest crop that is wanted. It is called before
        each level, and the search ends once the levels so far have covered that size.
    """
    found = list(known)
    for level in range(levels):
        side = max(photo.width, photo.height) / 2**level
        if level > 0 and (
            side < MIN_TILE_SIDE
            or _smallest_crop_side(2 * side) < min_side()
            or (found and level >= GROUP_LEVELS)
        ):
            return
        angles = QUARTER_TURNS if level < ROLLED_LEVELS and not found else UPRIGHT
        threshold = FURTHER_FACE_THRESHOLD if found or level > 1 else FIRST_FACE_THRESHOLD
        new_faces: list[FlipCheck] = []
        for proposed in _propose_in_tiles(photo, side, angles, threshold):
            if any(map(proposed.holds_same_face, found)):
                continue
            is_on_head = any(_lies_on(proposed, head) for head in found)
            face = verify_face(photo, proposed, strict=is_on_head)
            if face and not any(map(face.region.holds_same_face, found)):
                new_faces.append(face)
                found.append(face.region)
        yield from sorted(new_faces, key=lambda face: -face.region.side)


def likeliest_crop(photo: Photo) -> Region | None:
    """Return the finder's best upright face, whether or not landmarks can be placed on it."""
    for level in range(ROLLED_LEVELS):
        side = max(photo.width, photo.height) / 2**level
        if regions := _propose_in_tiles(photo, side, UPRIGHT, UNVERIFIED_THRESHOLD):
            return regions[0]
    return None


def verify_face(photo: Photo, proposed: Region, *, strict: bool = False) -> FlipCheck | None:
    """Return the face in a proposed crop, or None if it holds none, or only an ear or a fold.

    The landmark network first refines its own crop, which steadies it. It is better at faces that
    look to the left, so a face that it misses is tried again in the mirror image.
    """
    for mirrored, eye_corners in ((False, MESH_EYE_CORNERS), (True, MESH_EYE_CORNERS[::-1])):
        region = proposed
        for _ in range(2):
            network_pass = locate_mesh(photo, region, mirrored=mirrored)
            region = Region.around(network_pass.mesh, eye_corners)
        if network_pass.presence > MIN_PRESENCE:
            is_rolled = np.cos(region.angle) < STRICT_ROLL_COSINE
            limit = MAX_STRICT_DISAGREEMENT if strict or is_rolled else MAX_FACE_DISAGREEMENT
            face = FlipCheck.from_photo(photo, region)
            if face.disagreement < limit:
                return face
    return None


def best_first(proposals: list[tuple[float, Region]]) -> list[Region]:
    """Return the regions of (score, region) proposals, from the highest score down."""
    return [region for _, region in sorted(proposals, key=lambda proposal: -proposal[0])]


def _propose_in_tiles(
    photo: Photo, side: float, angles: np.ndarray, threshold: float
) -> list[Region]:
    """Run the finder on one pyramid level, and return the proposed crops, the best first."""
    tiles = _tiles(photo, side, angles)
    return best_first([face for tile in tiles for face in propose_faces(photo, tile, threshold)])


def _tiles(photo: Photo, side: float, angles: np.ndarray) -> Iterator[Region]:
    """Yield overlapping tiles of this side that cover the photo, each at all `angles`."""

    def centres(length: int) -> np.ndarray:
        if length <= side:
            return np.array([(length - 1) / 2])
        count = int(np.ceil((length - side) / (TILE_STRIDE * side))) + 1
        return np.linspace(side / 2, length - side / 2, count) - 0.5

    for y in centres(photo.height):
        for x in centres(photo.width):
            yield from (Region(x, y, side, angle) for angle in angles)


def _smallest_crop_side(tile_side: float) -> float:
    """Return the crop side of the smallest face that the finder sees in such a tile."""
    return CROP_MARGIN * tile_side / MAX_TILE_TO_FACE_RATIO


def _lies_on(region: Region, head: Region) -> bool:
    """Return whether a small crop lies on the head of a larger face, as an ear would."""
    distance = np.hypot(region.x - head.x, region.y - head.y)
    return bool(region.side < ON_HEAD_SIDE * head.side and distance < ON_HEAD_DISTANCE * head.side)

"""Finding faces of any size and roll with MediaPipe's networks."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ..core.photo import Photo
from .flip_check import FlipCheck
from .networks import CROP_MARGIN, Region, locate_mesh, propose_faces

FINDER_REACH = 6  # the finder sees faces down to this part of its tile
MIN_TILE = 110  # pixels
GROUP_LEVELS = 4  # once a face is found, tiles down to an eighth of the photo are still searched
MAX_LEVELS = 6
ROLLED_LEVELS = 3
PRESENT = 0.0  # log-odds
NO_FACE = 8.0  # mm of disagreement; faces give up to 3, and full profiles about 5
NO_ODD_FACE = 3.0  # beyond 60° of roll or on a larger head, where ears are commoner than faces
QUARTER_TURNS = np.pi / 2 * np.arange(4)


def search_faces(
    photo: Photo,
    levels: int = MAX_LEVELS,
    known: Sequence[Region] = (),
    least: Callable[[], float] = lambda: 0,
) -> Iterator[FlipCheck]:
    """Each face but the `known` ones, roughly from the largest down. The search is lazy.

    It ends once it has looked for crops as small as `least` then says.
    """
    found = list(known)
    for level in range(levels):
        side = max(photo.width, photo.height) / 2**level
        if level and (
            side < MIN_TILE
            or smallest_crop(2 * side) < least()
            or (found and level >= GROUP_LEVELS)
        ):
            return
        angles = QUARTER_TURNS if level < ROLLED_LEVELS and not found else QUARTER_TURNS[:1]
        proposals = [
            proposal
            for tile in _tiles(photo, side, angles)
            for proposal in propose_faces(photo, tile, 0.7 if found or level > 1 else 0.5)
        ]
        fresh: list[FlipCheck] = []
        for _, proposed in sorted(proposals, key=lambda proposal: -proposal[0]):
            if not any(map(proposed.holds_same_face, found)):
                face = confirm(
                    photo, proposed, strictly=any(_lies_on(proposed, head) for head in found)
                )
                if face and not any(map(face.region.holds_same_face, found)):
                    fresh.append(face)
                    found.append(face.region)
        yield from sorted(fresh, key=lambda face: -face.region.side)


def likeliest_crop(photo: Photo) -> Region | None:
    """Where the finder sees an upright face best, whether or not landmarks can be placed on it."""
    for level in range(ROLLED_LEVELS):
        tiles = _tiles(photo, max(photo.width, photo.height) / 2**level, QUARTER_TURNS[:1])
        if proposals := [found for tile in tiles for found in propose_faces(photo, tile, 0.6)]:
            return max(proposals, key=lambda proposal: proposal[0])[1]
    return None


def smallest_crop(tile: float) -> float:
    """The side of the crop of the smallest face that the finder sees in such a tile."""
    return CROP_MARGIN * tile / FINDER_REACH


def _tiles(photo: Photo, side: float, angles: np.ndarray) -> Iterator[Region]:
    def centres(length: int) -> np.ndarray:
        if length <= side:
            return np.array([(length - 1) / 2])
        count = int(np.ceil((length - side) / (0.6 * side))) + 1
        return np.linspace(side / 2, length - side / 2, count) - 0.5

    for y in centres(photo.height):
        for x in centres(photo.width):
            yield from (Region(x, y, side, angle) for angle in angles)


def _lies_on(small: Region, head: Region) -> bool:
    apart = np.hypot(small.x - head.x, small.y - head.y)
    return bool(small.side < 0.6 * head.side and apart < 0.7 * head.side)


def confirm(photo: Photo, proposed: Region, *, strictly: bool = False) -> FlipCheck | None:
    """The face in a proposed crop, unless there is none, or only an ear or a fold like one.

    The network first runs on its own crop, which steadies it. It knows faces that look to the left
    better, so what it misses gets a second chance in the mirror.
    """
    for mirrored in (False, True):
        region = proposed
        for _ in range(2):
            network_pass = locate_mesh(photo, region, mirrored=mirrored)
            region = Region.around(network_pass.mesh, (263, 33) if mirrored else (33, 263))
        most = NO_ODD_FACE if strictly or np.cos(region.angle) < 0.5 else NO_FACE
        if (
            network_pass.presence > PRESENT
            and (face := FlipCheck.of(photo, region)).disagreement < most
        ):
            return face
    return None

"""Finding faces of any size and roll with MediaPipe's networks."""

from collections.abc import Iterator

import numpy as np

from ..landmarks import ALL_MIRROR, with_dense
from ..photo import Photo
from .networks import Region, locate_mesh, propose_faces

MIN_TILE = 110  # pixels; the finder sees faces down to about a sixth of its tile
GROUP_LEVELS = 4  # once a face is found, tiles down to an eighth of the photo are still searched
MAX_LEVELS = 6
ROLLED_LEVELS = 3
PRESENT = 0.5
QUARTER_TURNS = np.pi / 2 * np.arange(4)


def search_faces(photo: Photo, levels: int = MAX_LEVELS) -> Iterator[Region]:
    """The crop of each face, roughly from the largest to the smallest. The search is lazy."""
    found: list[Region] = []
    for level in range(levels):
        side = max(photo.width, photo.height) / 2**level
        if level and (side < MIN_TILE or (found and level >= GROUP_LEVELS)):
            return
        angles = QUARTER_TURNS if level < ROLLED_LEVELS and not found else QUARTER_TURNS[:1]
        proposals = [
            proposal
            for tile in _tiles(photo, side, angles)
            for proposal in propose_faces(photo, tile, 0.7 if found or level > 1 else 0.5)
        ]
        fresh: list[Region] = []
        for _, proposed in sorted(proposals, key=lambda proposal: -proposal[0]):
            if not any(proposed.holds_same_face(other) for other in found + fresh):
                region, presence = settle(photo, proposed)
                if presence > PRESENT and not any(map(region.holds_same_face, found + fresh)):
                    fresh.append(region)
        found += fresh
        yield from sorted(fresh, key=lambda region: -region.side)


def _tiles(photo: Photo, side: float, angles: np.ndarray) -> Iterator[Region]:
    def centres(length: int) -> np.ndarray:
        if length <= side:
            return np.array([(length - 1) / 2])
        count = int(np.ceil((length - side) / (0.6 * side))) + 1
        return np.linspace(side / 2, length - side / 2, count) - 0.5

    for y in centres(photo.height):
        for x in centres(photo.width):
            yield from (Region(x, y, side, angle) for angle in angles)


def settle(photo: Photo, region: Region) -> tuple[Region, float]:
    """Run the landmark network on its own crop, which steadies it; also the face's presence."""
    presence = 0.0
    for _ in range(2):
        mesh, presence = locate_mesh(photo, region)
        region = Region.around(mesh)
    return region, presence


def measure_face(photo: Photo, region: Region) -> np.ndarray:
    """The 68 and the dense points, from a plain and a mirrored pass, whose side biases cancel."""
    plain = with_dense(locate_mesh(photo, region)[0])
    mirrored = with_dense(locate_mesh(photo, region, mirrored=True)[0])
    return (plain + mirrored[ALL_MIRROR]) / 2

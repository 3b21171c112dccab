"""Finding the faces in consecutive frames, and extending their tracklets.

Each active tracklet is extended by running the landmark network where its face last was. The whole
frame is searched only now and then, and a face that a search finds is tracked backwards through a
buffer of recent frames to where it entered.

A person's number must not depend on who was asked for. So every face that could turn out the most
prominent is tracked, and always in the same way; the smaller ones are merely added on request.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from ..core.photo import Photo
from ..detect.networks import Region
from ..detect.search import MAX_LEVELS, search_faces
from .tracklet import Detection, Tracklet, TrackletBuilder, detect_near

# While a face is tracked, the frame is searched each time that the buffer has been refilled.
BUFFER_BYTES = 120 * 2**20
BUFFER_FRAMES_RANGE = (4, 24)

IDLE_SEARCH_INTERVAL = 3  # frames between searches while nobody is tracked
FULL_SEARCH_INTERVAL = 12  # frames between those of them that look for small faces too
QUICK_SEARCH_LEVELS = 2  # pyramid levels of the others
PROMINENT_SIDE_FRACTION = 0.5  # of the largest face's side; a smaller face cannot become the first


class _BufferedFrame(NamedTuple):
    """A recent frame, and the regions of the faces in it that belong to a tracklet."""

    photo: Photo
    regions: list[Region]

    def has_face_at(self, region: Region) -> bool:
        return any(map(region.holds_same_face, self.regions))


class FrameTracker:
    """Builds tracklets from consecutive frames, of which the first has the index `start`.

    It tracks `everyone`, or else only the faces that could be the most prominent.
    """

    def __init__(self, *, everyone: bool, start: int = 0) -> None:
        self._everyone = everyone
        self._active: list[TrackletBuilder] = []
        self._ended: list[Tracklet] = []
        self._buffer: deque[_BufferedFrame] = deque()
        self._frame = start - 1
        # Both searches are due in the first frame.
        self._last_search = start - BUFFER_FRAMES_RANGE[1]
        self._last_full_search = start - FULL_SEARCH_INTERVAL

    def advance(self, photo: Photo) -> None:
        """Process the next frame."""
        self._frame += 1
        buffer_length = int(np.clip(BUFFER_BYTES // photo.pixels.nbytes, *BUFFER_FRAMES_RANGE))
        self._buffer.append(_BufferedFrame(photo, []))
        while len(self._buffer) > buffer_length:
            self._buffer.popleft()
        lost_prominent_face = self._extend_tracklets(photo)
        search_interval = buffer_length if self._active else IDLE_SEARCH_INTERVAL
        if lost_prominent_face or self._frame - self._last_search >= search_interval:
            self._search(photo)

    def tracklets(self) -> list[Tracklet]:
        """Return every tracklet up to the current frame, the active ones included."""
        return self._ended + [builder.build() for builder in self._active]

    def finish(self) -> list[Tracklet]:
        """Search the last frame if that has not been done, and return every tracklet."""
        if self._last_search < self._frame:
            self._search(self._buffer[-1].photo)
        return self.tracklets()

    def _extend_tracklets(self, photo: Photo) -> bool:
        """Extend or end each active tracklet, and return whether a prominent face was lost.

        If two tracklets land on one face, the one that is more similar to it continues.
        """
        prominent_side = self._min_prominent_side()
        detections = [
            (builder, detect_near(photo, builder.last.region, builder.last, self._frame))
            for builder in self._active
        ]
        accepted = [
            (builder, detection)
            for builder, detection in detections
            if detection and builder.accepts(detection, builder.last)
        ]
        accepted.sort(key=lambda pair: -pair[0].similarity(pair[1]))
        current = self._buffer[-1]
        continued = []
        for builder, detection in accepted:
            if not current.has_face_at(detection.region):
                builder.add(self._frame, detection)
                continued.append(builder)
                current.regions.append(detection.region)
        ended = [pair for pair in detections if pair[0] not in continued]
        self._ended += [builder.build() for builder, _ in ended]
        self._active = continued
        for _, rejected in ended:
            if rejected:  # there is a face, but perhaps someone else's
                self._start_tracklet(detect_near(photo, rejected.region, None, self._frame))
        return any(builder.last.region.side >= prominent_side for builder, _ in ended)

    def _search(self, photo: Photo) -> None:
        """Search the current frame for new faces, and start a tracklet for each."""
        self._last_search = self._frame
        levels = QUICK_SEARCH_LEVELS
        if self._active or self._frame - self._last_full_search >= FULL_SEARCH_INTERVAL:
            self._last_full_search = self._frame
            levels = MAX_LEVELS
        known = self._buffer[-1].regions.copy()
        for face in search_faces(photo, levels, known, self._min_tracked_side):
            if face.region.side >= self._min_tracked_side():
                self._start_tracklet(detect_near(photo, face.region, None, self._frame, face))

    def _min_prominent_side(self) -> float:
        """Return the crop side in pixels from which a face could become the most prominent."""
        largest = max((builder.last.region.side for builder in self._active), default=0.0)
        return PROMINENT_SIDE_FRACTION * largest

    def _min_tracked_side(self) -> float:
        return 0.0 if self._everyone else self._min_prominent_side()

    def _start_tracklet(self, first: Detection | None) -> None:
        """Start a tracklet in the current frame, and extend it backwards through the buffer."""
        current = self._buffer[-1]
        if first is None or current.has_face_at(first.region):
            return
        builder = TrackletBuilder(self._frame, first)
        self._active.append(builder)
        current.regions.append(first.region)
        for buffered in reversed(list(self._buffer)[:-1]):
            if buffered.has_face_at(builder.first.region):
                return
            frame = builder.start - 1
            earlier = detect_near(buffered.photo, builder.first.region, builder.first, frame)
            if not earlier or not builder.accepts(earlier, builder.first):
                return
            builder.add(frame, earlier)
            buffered.regions.append(earlier.region)

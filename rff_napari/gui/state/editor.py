"""Everything that a user can do to the landmarks."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
from qtpy.QtCore import QObject, QTimer, Signal

from ...core.errors import RffError
from ...core.landmarks import LABELS, LANDMARK_COUNT, Landmarks, require_spread
from ...core.progress import counting
from ...detect.faces import DECIMALS, detect_in_box
from ...fit.initialization import from_box, from_five_points
from ...io.video import estimated_frames
from ...project.edits import Edits, Point
from ...project.keyframes import released
from ...project.records import FaceRecord
from ...project.replay import Conflict
from ...project.sources import find_faces
from ...video.clip_tracking import Watcher
from .probes import ProbeHistory, Probes
from .session import Session


class Editor(QObject):
    """Holds the selection, and whether a command corrects or probes.

    While `probing`, no command changes a saved landmark: each acts on the probes, which have an
    undo history of their own.
    """

    mode_changed = Signal()
    selection_changed = Signal()
    look_at_part = Signal(str)
    look_at_point = Signal(int)

    def __init__(self, session: Session) -> None:
        super().__init__()
        self.session = session
        self.probing = False
        self.selection: set[int] = set()
        self.carry_frames = 5
        self._visited_points: set[int] = set()
        self._visited_frames: set[int] = set()
        self._probed = ProbeHistory()
        self._to_show: Conflict | None = None
        session.opened.connect(self._on_opened)
        session.marked.connect(self._on_marked)

    def _on_opened(self) -> None:
        self._visited_points, self._visited_frames = set(), set()
        self._probed = ProbeHistory(self.session.frame)
        self.select([])
        if self._to_show:
            QTimer.singleShot(0, self._go_to_overruled)  # once the canvas shows the photo

    def _on_marked(self) -> None:
        if self.session.frame != self._probed.frame:
            self._probed = ProbeHistory(self.session.frame)

    def set_probing(self, probing: bool) -> None:
        """Choose what a drag does."""
        self.probing = probing
        self.mode_changed.emit()

    def select(self, indices: Iterable[int]) -> None:
        """Select these landmarks."""
        self.selection = set(map(int, indices))
        self.selection_changed.emit()

    def describe(self, index: int) -> str:
        """A landmark's name, state and weights."""
        session, text = self.session, LABELS[index]
        if index in session.probes.toggled:
            text += " (shown, probe)" if index in session.edits.hidden else " (hidden, probe)"
        elif index in session.probes.moved:
            text += " (probe)"
        elif index in session.edits.hidden:
            text += " (hidden)"
        elif index in session.edits.pins:
            text += " (pinned)"
        elif (marks := session.annotations()) and marks.pinned[index]:
            text += " (interpolated)"
        if result := session.shown:
            pose, shape = (
                result.fit.rigid.final.relative_weights,
                result.fit.shape.final.relative_weights,
            )
            text += f"\nweight: {pose[index]:.0%} in the pose, {shape[index]:.0%} in the shape"
        return text

    def move(self, points: Mapping[int, Point], *, probe: bool, finished: bool = True) -> None:
        """Points are dragged here. Only the finished drag of a correction is a step of undo."""
        session = self.session
        session.dragging = not finished
        if probe:
            self._probe(session.probes.with_moved(points))
            return
        session.probes = session.probes.without(points)
        session.held = {} if finished else dict(points)
        if finished:
            self._change({session.frame: session.edits.pin(points)})
        else:
            session.marks_changed()

    def nudge(self, dx: float, dy: float) -> None:
        """Move the selection by so many pixels."""
        marks = self.session.annotations()
        if marks and self._has_selection():
            points = (self.session.probes.applied_to(marks) if self.probing else marks).points
            moved = {j: (points[j, 0] + dx, points[j, 1] + dy) for j in self.selection}
            self.move(moved, probe=self.probing)

    def set_probes(self, moved: dict[int, Point]) -> None:
        """Replace all probes."""
        self._probe(Probes(moved))

    def _probe(self, probes: Probes) -> None:
        self.session.probes = probes
        if not self.session.dragging:
            self._probed.add(probes)
        self.session.marks_changed()

    def _step_probes(self, by: int) -> None:
        if (probes := self._probed.step(by)) is not None:
            self._probe(probes)
        else:
            verb = "undo" if by < 0 else "redo"
            self.session.informed.emit(f"No probe to {verb}. Switch to Correct for saved edits.")

    def hide(self) -> None:
        """Make the fit ignore the selection, or use it again."""
        session, marks = self.session, self.session.annotations()
        if not (marks and self._has_selection()):
            return
        if not self.probing:
            session.probes = session.probes.without(self.selection)
            self._change({session.frame: session.edits.hide(self.selection)})
            return
        chosen = sorted(self.selection)
        hides = not session.probes.applied_to(marks).hidden[chosen].all()
        rest = session.probes.without(chosen)
        probes = replace(
            rest, toggled=rest.toggled | {j for j in chosen if marks.hidden[j] != hides}
        )
        probed = probes.applied_to(marks)
        if session.attempt(lambda: require_spread(probed.points[~probed.hidden])):
            self._probe(probes)
        else:
            session.marks_changed()

    def reset(self) -> None:
        """Put the selection back where it was detected; with none, every point."""
        session, chosen = self.session, self.selection or set(range(LANDMARK_COUNT))
        if self.probing:
            self._probe(session.probes.without(chosen))
        elif session.face:
            others = released(session.face.edits, session.frame, chosen - session.edits.pins.keys())
            self._change({**others, session.frame: session.edits.reset(chosen)})

    def snap(self) -> None:
        """Pin the selection where the fitted model has it."""
        if (result := self.session.shown) and self._has_selection():
            fitted = result.fit.face.fitted
            self.move({j: (fitted[j, 0], fitted[j, 1]) for j in self.selection}, probe=self.probing)

    def carry(self) -> None:
        """Hold this frame's corrections on its neighbours. Moving a pin again takes them along."""
        session, loaded, face = self.session, self.session.loaded, self.session.face
        if self.probing:
            session.informed.emit("Probes are not carried. Switch to Correct to carry corrections.")
            return
        if not (loaded and loaded.smoothed and face and session.edits):
            session.informed.emit("Correct a frame of a clip first.")
            return
        here, reach, edited = (
            session.frame,
            self.carry_frames,
            {*session.edits.pins, *session.edits.hidden},
        )
        chosen = self.selection & edited or edited
        frames = range(max(here - reach, 0), min(here + reach + 1, len(face.track.times)))
        changed = {}
        for frame in frames:  # a neighbour's own pin is the better one
            own = face.edits_at(frame)
            hidden = own.hidden | ((session.edits.hidden & chosen) - own.pins.keys())
            changed[frame] = replace(own, hidden=hidden)
        changed[here] = session.edits.carried(chosen, reach)
        self._change(changed)
        state = "Carried" if session.face is not face else "Nothing to do: they already hold"
        session.informed.emit(f"{state} from frame {frames[0]} to {frames[-1]}.")

    def _has_selection(self) -> bool:
        if not self.selection:
            self.session.informed.emit("Select a landmark first.")
        return bool(self.selection)

    def _change(self, edits: Mapping[int, Edits]) -> None:
        session = self.session
        if not (session.loaded and session.entry and session.face):
            return
        try:
            for frame, new in edits.items():
                new.applied_to(session.loaded.base_landmarks(session.face, frame))
        except RffError as error:
            session.complained.emit(f"Not changed: {error}.")
            edits = {}
        if any(new != session.face.edits_at(frame) for frame, new in edits.items()):
            session.commit(session.entry.with_face(session.face.with_edits(edits)))
        else:
            session.marks_changed()

    def steps(self) -> tuple[str, str]:
        """The names of what `undo` and `redo` would do; empty if there is nothing."""
        if self.probing:
            return self._probed.name(-1), self._probed.name(1)
        entry = self.session.entry
        return self.session.project.steps(entry.path) if entry else ("", "")

    def undo(self) -> None:
        """Take back the last change to this photo or clip."""
        if self.probing:
            self._step_probes(-1)
        elif (entry := self.session.entry) and self.session.project.undo(entry.path):
            self.session.after_change(entry)
            if self.session.entry and self.session.entry.has_work_of(entry):
                self.session.informed.emit("That edit had already been changed by someone else.")

    def redo(self) -> None:
        """Make it again."""
        if self.probing:
            self._step_probes(1)
        elif (entry := self.session.entry) and self.session.project.redo(entry.path):
            self.session.after_change(entry)

    def show_conflict(self, path: Path) -> None:
        """Go to the first of the user's points in an input that someone else has changed."""
        self._to_show = self.session.project.conflicts[path][0]
        if self.session.loaded and self.session.loaded.path == path:
            self._go_to_overruled()
        else:
            self.session.show_entry(path)

    def _go_to_overruled(self) -> None:
        case, self._to_show = self._to_show, None
        if case and case.field.frame is not None and case.field.landmark is not None:
            self.session.show_frame(case.field.frame)
            self.select([case.field.landmark])
            self.look_at_point.emit(case.field.landmark)

    def take_back(self, path: Path) -> None:
        """Put the user's own points back in an input, and show it."""
        session, before = self.session, self.session.entry
        session.project.take_back(path)
        if before and before.path == path:
            session.after_change(before)
        else:
            session.changed.emit(True)
            session.show_entry(path)

    def next_suspect(self) -> None:
        """Select the landmark with the lowest weight that has not been visited or edited."""
        if result := self.session.shown:
            given = result.fit.face.given
            ranked = [
                j for j in result.shape_weights.argsort() if not given.pinned[j] | given.hidden[j]
            ]
            if (index := _next_unvisited(ranked, self._visited_points)) is not None:
                self.select([index])
                self.look_at_point.emit(index)

    def next_suspect_frame(self) -> None:
        """Go to the worst frame that has not been visited or edited."""
        face, quality_report = self.session.face, self.session.quality_report
        if face and quality_report:
            ranked = [
                t for t in quality_report.qualities.argsort(kind="stable") if t not in face.edits
            ]
            if (frame := _next_unvisited(ranked, self._visited_frames)) is not None:
                self.session.show_frame(frame)

    def toggle_approved(self) -> None:
        """Mark the input as checked, or withdraw that."""
        if self.probing:
            self.session.informed.emit("Switch to Correct to approve.")
        elif entry := self.session.entry:
            self.session.commit(replace(entry, approved=not entry.approved))

    def choose_face(self, index: int) -> None:
        """Work on another face. In a clip, the index after the last follows one more person."""
        session, entry = self.session, self.session.entry
        if entry is None or index == entry.chosen:
            return
        if index < len(entry.faces or ()):
            session.commit(replace(entry, chosen=index))
            return
        if not (session.loaded and session.loaded.clip):
            return
        detector, clip = session.project.settings.detector, session.loaded.clip

        def follow() -> FaceRecord:
            count = counting(
                f"Following face {index + 1}:", estimated_frames(clip), session.loading.report
            )
            return find_faces(clip, detector, index + 1, Watcher(count))[-1]

        session.loading.submit(follow, self.add_face)

    def add_face(self, face: FaceRecord, *others: FaceRecord) -> None:
        """Add faces to the input on show, and choose the first."""
        if self.session.entry:
            self.set_probing(False)
            entry = self.session.entry.with_new_face(face)
            for other in others:
                entry = replace(entry.with_new_face(other), chosen=entry.chosen)
            self.session.informed.emit("")
            self.session.commit(entry)
            self.look_at_part.emit("face")

    def place_face(self, points: np.ndarray, *, box: bool) -> None:
        """Add a face from a box's corners, or from five clicked points."""
        loaded, detector = self.session.loaded, self.session.project.settings.detector
        if not (loaded and loaded.model):
            return
        photo, model = loaded.photo, loaded.model.at_landmarks("mediapipe")

        def work() -> FaceRecord:
            if not box:
                marks = from_five_points(points, model)
            elif np.ptp(points, axis=0).min() < 8:
                raise RffError("The box is too small to hold a face.")
            else:
                marks = detect_in_box(photo, points, detector) or from_box(points, model)
            rounded = Landmarks(marks.points.round(DECIMALS), marks.scheme, marks.pinned)
            return FaceRecord.of_photo(rounded, "given")

        self.session.loading.submit(work, self.add_face)


def _next_unvisited(ranked: list[int], visited: set[int]) -> int | None:
    """The first that is not in `visited`, which it joins. After the last, it starts again."""
    if visited.issuperset(ranked):
        visited.clear()
    found = next((int(item) for item in ranked if item not in visited), None)
    if found is not None:
        visited.add(found)
    return found

"""The user's operations on the input on show: editing its landmarks, and undo."""

from collections.abc import Iterable, Mapping, Set
from dataclasses import replace
from pathlib import Path

import numpy as np
from qtpy.QtCore import QObject, QTimer, Signal

from ...core.errors import RffError
from ...core.landmark_indices import BROWS, LEFT_EYE, LIPS, RIGHT_EYE
from ...core.landmarks import LABELS, LANDMARK_COUNT, Landmarks, Point, require_spread
from ...project.edits import Edits
from ...project.keyframes import released
from ...project.replay import Conflict
from .probes import ProbeHistory, Probes
from .session import Session
from .suspects import Suspects

# The landmarks among which suspects are looked for while the canvas is zoomed to a part.
PART_LANDMARKS = {"mouth": np.r_[LIPS], "eyes": np.r_[BROWS, RIGHT_EYE, LEFT_EYE]}
SELECT_FIRST = "Select a landmark first."


class Editor(QObject):
    """Holds the selected landmarks, and applies the user's commands to a session.

    Attributes
    ----------
    probing : bool
        True in Probe mode, False in Correct mode. While probing, no command changes a saved
        landmark: each acts on the probes, which have an undo history of their own.
    selection : set of int
        The indices of the selected landmarks.
    suspects : Suspects
        The landmarks' expected errors.
    zoomed_part : str
        What the canvas was last zoomed to; the camera sets it.
    carry_frames : int
        How many frames before and after the current one `carry` reaches.
    mode_changed, selection_changed : Signal()
        Fire when `probing` or `selection` is set.
    zoom_requested : Signal(str)
        Asks the canvas to zoom to "face", "mouth", "eyes" or "photo".
    cancelled : Signal()
        Fires when the user gives up what they were doing with the mouse.
    centre_requested : Signal(int)
        Asks the canvas to centre on the landmark with this index.
    """

    mode_changed = Signal()
    selection_changed = Signal()
    zoom_requested = Signal(str)
    centre_requested = Signal(int)
    cancelled = Signal()

    def __init__(self, session: Session) -> None:
        super().__init__()
        self.session = session
        self.probing = False
        self.selection: set[int] = set()
        self.carry_frames = 5
        self.suspects = Suspects(session)
        self.zoomed_part = "face"
        self._probes_before_drag = Probes()
        self._probe_history = ProbeHistory()
        self._pending_conflict: Conflict | None = None  # to go to once its input is open
        session.opened.connect(self._on_opened)
        session.landmarks_changed.connect(self._on_landmarks_changed)

    def _on_opened(self) -> None:
        self._probe_history = ProbeHistory(self.session.frame)
        self.select([])
        if self._pending_conflict:
            QTimer.singleShot(0, self._go_to_conflict)  # once the canvas shows the photo

    def _on_landmarks_changed(self) -> None:
        if self.session.frame != self._probe_history.frame:
            self._probe_history = ProbeHistory(self.session.frame)

    def set_probing(self, probing: bool) -> None:
        """Switch to Probe mode, or back to Correct mode."""
        self.probing = probing
        self.mode_changed.emit()

    def select(self, indices: Iterable[int]) -> None:
        """Replace the selection with these landmarks."""
        self.selection = set(map(int, indices))
        if self.selection:
            self.session.withdrawn.emit(SELECT_FIRST)
        self.selection_changed.emit()

    def describe(self, index: int) -> str:
        """Return a landmark's name, its state, and its expected error or its weights."""
        session = self.session
        text = LABELS[index]
        if index in session.probes.toggled:
            text += " (shown, probe)" if index in session.edits.hidden else " (hidden, probe)"
        elif index in session.probes.moved:
            text += " (probe)"
        elif index in session.edits.hidden:
            text += " (hidden)"
        elif index in session.edits.pins:
            text += " (pinned)"
        elif (landmarks := session.annotations()) and landmarks.pinned[index]:
            text += " (interpolated)"
        if result := session.shown:
            pose_weight = result.fit.rigid.final.relative_weights[index]
            shape_weight = result.fit.shape.final.relative_weights[index]
            uncertainty = self.suspects.uncertainty
            if self.probing or uncertainty is None:
                text += f"\nweight: {pose_weight:.0%} in pose, {shape_weight:.0%} in shape"
            else:
                text += f"\nerror ± {uncertainty[index]:.1f} mm, weight {shape_weight:.0%}"
        return text

    def move(
        self,
        points: Mapping[int, Point],
        *,
        probe: bool,
        finished: bool = True,
        alone: bool = False,
    ) -> None:
        """Move landmarks to `points`, which maps each index to (x, y) in the photo's pixels.

        With `probe` they become probes, and otherwise pins, which their neighbours follow unless
        `alone` is set. While the mouse button is down, `finished` is False: the move is then only
        previewed, and is no undo step.
        """
        session = self.session
        if not session.dragging:
            self._probes_before_drag = session.probes
        session.dragging = not finished
        if probe:
            self._apply_probes(session.probes.with_moved(points))
            return
        session.probes = session.probes.without(points)
        if finished:
            session.dragged = Edits()
            self._commit_edits({session.frame: self._with_pins(points, alone=alone)})
        else:
            session.dragged = Edits().pin(points) if alone else Edits().pull(points)
            session.refit_and_redraw()

    def _with_pins(self, points: Mapping[int, Point], *, alone: bool) -> Edits:
        """Return this frame's edits with these pins added."""
        session = self.session
        if not alone:
            return session.edits.pull(points)
        # Where a pin was interpolated from other frames, its followers stay where that put them.
        landmarks = session.annotations()
        kept = {j: xy for j, xy in landmarks.shared.items() if j in points} if landmarks else {}
        return replace(session.edits.pin(points), shared={**session.edits.shared, **kept})

    def cancel(self) -> None:
        """Give up a drag or the placing of a face; failing those, select nothing."""
        session = self.session
        self.cancelled.emit()
        if session.dragging:
            session.dragging = False
            session.dragged = Edits()
            self._apply_probes(self._probes_before_drag)
        else:
            self.select([])

    def nudge(self, dx: float, dy: float) -> None:
        """Move the selection alone by (dx, dy) pixels."""
        landmarks = self.session.annotations()
        if not (landmarks and self._check_selection()):
            return
        if self.probing:
            landmarks = self.session.probes.applied_to(landmarks)
        points = landmarks.points
        moved = {j: (points[j, 0] + dx, points[j, 1] + dy) for j in self.selection}
        self.move(moved, probe=self.probing, alone=True)

    def set_probes(self, moved: dict[int, Point]) -> None:
        """Replace all probes with these moved landmarks."""
        self._apply_probes(Probes(moved))

    def _apply_probes(self, probes: Probes) -> None:
        """Refit with these probes, and add them to their history unless a drag is going on."""
        self.session.probes = probes
        if not self.session.dragging:
            self._probe_history.add(probes)
        self.session.refit_and_redraw()

    def _step_probes(self, direction: int) -> None:
        """Undo (-1) or redo (1) a change to the probes."""
        probes = self._probe_history.step(direction)
        if probes is not None:
            self._apply_probes(probes)
        else:
            verb = "undo" if direction < 0 else "redo"
            self.session.informed.emit(f"No probe to {verb}. Switch to Correct for saved edits.")

    def hide(self) -> None:
        """Make the fit ignore the selection, or use it again if all of it is hidden."""
        session = self.session
        landmarks = session.annotations()
        if not (landmarks and self._check_selection()):
            return
        if self.probing:
            self._hide_as_probe(landmarks)
        else:
            session.probes = session.probes.without(self.selection)
            self._commit_edits({session.frame: session.edits.hide(self.selection)})

    def _hide_as_probe(self, landmarks: Landmarks) -> None:
        """Do what `hide` does with probes, given the saved `landmarks`."""
        session = self.session
        selected = sorted(self.selection)
        should_hide = not session.probes.applied_to(landmarks).hidden[selected].all()
        toggled = {j for j in selected if landmarks.hidden[j] != should_hide}
        other_probes = session.probes.without(selected)
        probes = replace(other_probes, toggled=other_probes.toggled | toggled)
        probed = probes.applied_to(landmarks)
        if session.attempt(lambda: require_spread(probed.points[~probed.hidden])):
            self._apply_probes(probes)
        else:
            session.refit_and_redraw()

    def reset(self) -> None:
        """Put the selection back where it was detected; with no selection, every landmark."""
        session = self.session
        indices = self.selection if self.selection else set(range(LANDMARK_COUNT))
        if self.probing:
            self._apply_probes(session.probes.without(indices))
            return
        landmarks = session.annotations()
        selected = sorted(indices)
        if landmarks and not (landmarks.pinned | landmarks.hidden)[selected].any():
            if landmarks.shifted_mm[selected].any():
                session.informed.emit(
                    "That point has only followed the pins. Reset those, or drag it."
                )
            return
        self._remove_edits(indices)

    def take_back(self, bad_pins: Set[int]) -> None:
        """Remove these impossible pins; in a clip, from each keyframe in which they are so."""
        session = self.session
        face = session.face
        report = session.quality_report
        at_source = {}
        if face and report:
            for frame, edits in face.edits.items():
                if found := bad_pins & edits.pins.keys() & set(report[frame].bad_pins):
                    at_source[frame] = edits.reset(found)
        if at_source:
            self._commit_edits(at_source)
        else:
            self._remove_edits(bad_pins)
        session.informed.emit("The pin is taken back. Undo puts it there again.")

    def _remove_edits(self, indices: Set[int]) -> None:
        """Remove the saved edits of these landmarks from the frame on show."""
        session = self.session
        if session.face:
            # In a clip, pins in other frames may reach this one, and have to be cut short.
            not_pinned_here = indices - session.edits.pins.keys()
            other_frames = released(session.face.edits, session.frame, not_pinned_here)
            self._commit_edits({**other_frames, session.frame: session.edits.reset(indices)})

    def snap(self) -> None:
        """Move the selection to where the fitted model has it."""
        if (result := self.session.shown) and self._check_selection():
            fitted = result.fit.face.fitted
            self.move(
                {j: (fitted[j, 0], fitted[j, 1]) for j in self.selection},
                probe=self.probing,
                alone=True,
            )

    def carry(self) -> None:
        """Extend this frame's corrections to `carry_frames` frames before and after it.

        The selected corrections are carried, or all of them if none is selected. Moving a carried
        pin again moves it in those frames too.
        """
        session = self.session
        loaded = session.loaded
        face = session.face
        if self.probing:
            session.informed.emit("Probes are not carried. Switch to Correct to carry corrections.")
            return
        if not (loaded and loaded.smoothed and face and session.edits):
            session.informed.emit("Correct a frame of a clip first.")
            return
        indices = {*session.edits.pins, *session.edits.hidden}
        if self.selection & indices:
            indices = self.selection & indices
        first = max(session.frame - self.carry_frames, 0)
        last = min(session.frame + self.carry_frames, len(face.track.times) - 1)
        edits_by_frame = {}
        for frame in range(first, last + 1):
            edits = face.edits_at(frame)
            # A landmark that is pinned in that frame stays in use there.
            newly_hidden = (session.edits.hidden & indices) - edits.pins.keys()
            edits_by_frame[frame] = replace(edits, hidden=edits.hidden | newly_hidden)
        edits_by_frame[session.frame] = session.edits.carried(indices, self.carry_frames)
        self._commit_edits(edits_by_frame)
        outcome = "Carried" if session.face is not face else "Nothing to do: they already hold"
        session.informed.emit(f"{outcome} from frame {first} to {last}.")

    def _check_selection(self) -> bool:
        """Return whether any landmark is selected, and tell the user if none is."""
        if not self.selection:
            self.session.informed.emit(SELECT_FIRST)
        return bool(self.selection)

    def _commit_edits(self, edits_by_frame: Mapping[int, Edits]) -> None:
        """Store these frames' edits as one undo step, unless they are invalid or change nothing."""
        session = self.session
        if not (session.loaded and session.entry and session.face):
            return
        try:
            for frame, edits in edits_by_frame.items():
                # This raises if the landmarks left in use are too few or too close for a fit.
                edits.applied_to(session.loaded.base_landmarks(session.face, frame))
        except RffError as error:
            session.error_reported.emit(f"Not changed: {error}.")
            edits_by_frame = {}
        if any(edits != session.face.edits_at(frame) for frame, edits in edits_by_frame.items()):
            session.commit(session.entry.with_face(session.face.with_edits(edits_by_frame)))
        else:
            session.refit_and_redraw()

    def undo_redo_names(self) -> tuple[str, str]:
        """Return the names of what `undo` and `redo` would do; each is empty if it is nothing."""
        if self.probing:
            return self._probe_history.step_name(-1), self._probe_history.step_name(1)
        entry = self.session.entry
        return self.session.project.steps(entry.path) if entry else ("", "")

    def undo(self) -> None:
        """Undo the last change to this photo or clip, or in Probe mode to the probes."""
        if self.probing:
            self._step_probes(-1)
        elif (entry := self.session.entry) and self.session.project.undo(entry.path):
            self.session.save_and_refresh(entry)
            if self.session.entry and self.session.entry.has_work_of(entry):
                self.session.informed.emit("That edit had already been changed by someone else.")

    def redo(self) -> None:
        """Redo the change that was last undone."""
        if self.probing:
            self._step_probes(1)
        elif (entry := self.session.entry) and self.session.project.redo(entry.path):
            self.session.save_and_refresh(entry)

    def show_conflict(self, path: Path) -> None:
        """Go to the first of the user's edits in this input that someone else has replaced."""
        self._pending_conflict = self.session.project.entries.conflicts[path][0]
        if self.session.loaded and self.session.loaded.path == path:
            self._go_to_conflict()
        else:
            self.session.show_entry(path)

    def _go_to_conflict(self) -> None:
        conflict = self._pending_conflict
        self._pending_conflict = None
        if conflict and conflict.field.frame is not None and conflict.field.landmark is not None:
            self.session.show_frame(conflict.field.frame)
            self.select([conflict.field.landmark])
            self.centre_requested.emit(conflict.field.landmark)

    def restore_own_edits(self, path: Path) -> None:
        """Restore the user's edits that someone else has replaced in this input, and show it."""
        session = self.session
        previous = session.entry
        session.project.take_back(path)
        if previous and previous.path == path:
            session.save_and_refresh(previous)
        else:
            session.changed.emit(True)
            session.show_entry(path)

    def next_suspect(self) -> None:
        """Select the next most uncertain landmark of the part that the canvas is zoomed to."""
        among = PART_LANDMARKS.get(self.zoomed_part, np.arange(LANDMARK_COUNT))
        if (index := self.suspects.next_point(among)) is not None:
            self.select([index])
            self.centre_requested.emit(index)

    def next_suspect_frame(self) -> None:
        """Go to the next most doubtful frame."""
        if (frame := self.suspects.next_frame()) is not None:
            self.session.show_frame(frame)

    def toggle_approved(self) -> None:
        """Mark the input as checked, or withdraw that."""
        if self.probing:
            self.session.informed.emit("Switch to Correct to approve.")
        elif entry := self.session.entry:
            self.session.commit(replace(entry, approved=not entry.approved))

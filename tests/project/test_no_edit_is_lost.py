"""Random work in several windows, with one rule: no edit disappears unasked."""

import os
import shutil
import tempfile
from pathlib import Path

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule

from benchmarks.material import sample_face
from rff_napari.core.landmarks import Landmarks
from rff_napari.project.merge import ConflictError
from rff_napari.project.project import Project
from rff_napari.project.projectfile import read_project
from rff_napari.project.records import Entry, FaceRecord
from rff_napari.project.recovery import offers

POINTS = sample_face()[1]
windows, names = st.integers(0, 1), st.sampled_from("ab")
landmarks, answers = st.sampled_from([8, 30]), st.sampled_from([True, False, None])


def pins_of(entries):
    """Every pin is made at a place of its own, which then names it."""
    return {
        place: (path, j)
        for path, entry in entries.items()
        for face in entry.faces or ()
        for j, place in face.edits_at(0).pins.items()
    }


class Work(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.folder = Path(tempfile.mkdtemp()).resolve()
        os.environ["RFF_STATE_DIR"] = str(self.folder / "state")
        self.windows, self.count = [Project(), Project()], 0
        self.made, self.given_up, self.files = {}, set(), {}

    def teardown(self):
        shutil.rmtree(self.folder)

    def entry(self, project):
        if project.current not in project.entries:
            self.show(project, "a")
        return project.entries[project.current]

    def show(self, project, name):
        (project.current,) = project.add([self.folder / f"{name}.png"])
        if project.entries[project.current].faces is None:
            face = FaceRecord.of_photo(Landmarks(POINTS.copy()))
            project.update(Entry(project.current, (face,)))

    def write(self, project, attempt, answer):
        """Being asked about a landmark gives up whichever pins of it lose."""
        seen = pins_of(project.entries)
        try:
            attempt(None)
        except ConflictError as error:
            if answer is None:
                return
            asked = {(conflict.path, conflict.landmark) for conflict in error.conflicts}
            losers = pins_of(read_project(error.file).entries) if answer else seen
            self.given_up |= {place for place, what in losers.items() if what in asked}
            attempt(answer)
        assert seen.keys() - self.given_up <= pins_of(project.entries).keys()
        if project.path:
            assert pins_of(project.entries) == pins_of(read_project(project.path).entries)

    def change(self, project, action, answer, allowed):
        before = pins_of(project.entries)
        action()
        gone = before.keys() - pins_of(project.entries).keys()
        assert all(map(allowed, gone))
        self.given_up |= gone
        self.write(project, project.autosave, answer)

    @rule(window=windows, j=landmarks, resets=st.booleans(), answer=answers)
    def edit(self, window, j, resets, answer):
        project = self.windows[window]
        entry, self.count = self.entry(project), self.count + 1
        old, place = entry.face.edits_at(0), (float(self.count), 0.0)
        if not resets:
            self.made[place] = project
        face = entry.face.with_edits({0: old.reset([j]) if resets else old.pin({j: place})})
        self.change(
            project,
            lambda: project.edit(entry.with_face(face)),
            answer,
            lambda p: p == old.pins.get(j),
        )

    @rule(window=windows, forward=st.booleans(), answer=answers)
    def undo_or_redo(self, window, forward, answer):
        project = self.windows[window]
        path, travel = self.entry(project).path, project.redo if forward else project.undo
        # An undo takes away one pin at most: its own, or one that this window has given up before.
        gone = []

        def allowed(place):
            gone.append(place)
            return len(gone) == 1 and (self.made[place] is project or place in self.given_up)

        self.change(project, lambda: travel(path), answer, allowed)

    @rule(window=windows, name=names)
    def switch(self, window, name):
        self.show(project := self.windows[window], name)
        self.write(project, project.autosave, None)

    @rule(window=windows, name=st.none() | names, answer=answers)
    def save(self, window, name, answer):
        project = self.windows[window]
        path = self.folder / f"{name}.rff" if name else project.path or self.folder / "a.rff"
        self.write(project, lambda keep_ours: project.save(path, keep_ours), answer)

    @rule(window=windows, name=st.none() | names)
    def reopen(self, window, name):
        self.windows[window].recovery.release()
        path = self.folder / f"{name}.rff"
        self.windows[window] = Project.open(path) if path.exists() else Project()

    @invariant()
    def no_edit_disappears_unasked(self):
        on_disk = set()
        for path in self.folder.glob("?.rff"):
            now = set(pins_of(read_project(path).entries))
            assert self.files.get(path, set()) - self.given_up <= now
            self.files[path] = now
            on_disk |= now
        live = set().union(*(pins_of(project.entries) for project in self.windows))
        offered = set().union(*(pins_of(read_project(o.project).entries) for o in offers()))
        assert self.made.keys() - self.given_up <= on_disk | offered | live
        for path in self.folder.glob("state/autosave/*.rff"):
            on_disk |= pins_of(read_project(path).entries).keys()
        assert live - self.given_up <= on_disk


TestWork = Work.TestCase
TestWork.settings = settings(max_examples=60, stateful_step_count=30)

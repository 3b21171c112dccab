"""Helpers to edit projects, and a stand-in for a user's window.

A `Window` has a project open in a separate process, with its own state folder and so its own user.
"""

import itertools
import multiprocessing
import os
from dataclasses import replace

import numpy as np

from benchmarks.material import sample_face
from rff_napari.core.landmarks import Landmarks
from rff_napari.project.project import Project
from rff_napari.project.records import Entry, FaceRecord
from rff_napari.video.track import Track

POINTS = sample_face()[1]
FRAMES = 4
SETTINGS = ("size", "stiffness")


def searched(path, shift=0.0):
    """Return a photo's or clip's entry, as found by a detector that is off by `shift` pixels."""
    if path.suffix == ".png":
        return Entry(path, (FaceRecord.from_landmarks(Landmarks(POINTS + shift)),))
    track = Track(np.tile(POINTS + shift, (FRAMES, 1, 1)), np.arange(FRAMES) / 25, "mediapipe")
    return Entry(path, (FaceRecord(track),))


def change(project, path, frame, transform):
    """Replace the chosen face's edits in a frame by `transform(edits)`, as one undo step."""
    entry = project.entries[path]
    project.edit(
        entry.with_face(entry.face.with_edits({frame: transform(entry.face.edits_at(frame))}))
    )


def pin(project, path, landmark, position=(10, 20)):
    """Pin a landmark in an input's first frame."""
    change(project, path, 0, lambda edits: edits.pin({landmark: position}))


def pins(project):
    """Return the indices of the pinned landmarks of each photo."""
    return [sorted(entry.face.edits_at(0).pins) for entry in project.entries.values()]


def work_in(project):
    """Return all that users have set.

    The keys are ("settings", name) and (file name, frame, landmark, kind).
    """
    found = {("settings", name): getattr(project.settings, name) for name in SETTINGS}
    for path, entry in project.entries.items():
        assert len(entry.faces) == 1
        for frame, edits in entry.face.edits.items():
            found |= {(path.name, frame, j, "pin"): position for j, position in edits.pins.items()}
            found |= {(path.name, frame, j, "hidden"): True for j in edits.hidden}
            found |= {(path.name, frame, j, "reach"): count for j, count in edits.reach.items()}
    return found


class Commands:
    """The commands that a `Window` accepts. Each runs in the window's process."""

    def __init__(self, pipe, file, shift):
        self.pipe = pipe
        self.project = Project.open(file)
        self.shift = shift

    def path(self, name):
        """Return the path of the input with this file name, or None."""
        return next((path for path in self.project.entries if path.name == name), None)

    def show(self, name):
        """Make an input the current one, adding it first if it is new."""
        project = self.project
        project.current = self.path(name) or project.path.with_name(name)
        if project.current not in project.entries:
            project.update(searched(project.current, self.shift))

    def edit(self, name, frame, method, *arguments):
        """Apply the named method of `Edits` to a frame."""
        self.show(name)
        change(self.project, self.path(name), frame, lambda e: getattr(e, method)(*arguments))

    def undo_or_redo(self, name, method):
        """Call `Project.undo` or `Project.redo`, as named by `method`."""
        self.show(name)
        getattr(self.project, method)(self.path(name))

    def search_again(self, name, shift):
        self.show(name)
        found = searched(self.path(name), shift).faces
        self.project.edit(self.project.entries[self.path(name)].with_detections(list(found)))

    def configure(self, name, value):
        self.project.settings = replace(self.project.settings, **{name: value})

    def sync(self):
        self.project.autosave()

    def look(self):
        """Do nothing, so that the window only reports its work."""
        pass

    def storm(self, landmark, first, count):
        """Move a pin again and again, rating as it goes, and report each move that is saved."""
        for step in itertools.islice(itertools.count(first), count):
            self.edit("a.png", 0, "pin", {landmark: (step, 1)})
            self.project.update(replace(self.project.entries[self.path("a.png")], quality=0.5))
            self.sync()
            self.pipe.send(step)

    def relocate_for_ever(self):
        """Move all inputs back and forth between two folders, and report each saved move."""
        for step in itertools.count():
            folder = self.project.path.parent / f"folder{step % 2}"
            self.project.move({path: folder / path.name for path in self.project.entries})
            self.sync()
            self.pipe.send(step)


def _serve(pipe, file, state, shift, user_id):
    """Run commands from the pipe, and answer each with the project's work or an exception."""
    os.environ["RFF_STATE_DIR"] = str(state)
    if user_id:
        Project.open(file, user="")  # imports what it needs, while Python's folder is readable
        os.umask(0o022)
        os.setgroups([file.parent.stat().st_gid])
        os.setgid(user_id)
        os.setuid(user_id)
    commands = Commands(pipe, file, shift)
    while True:
        name, arguments = pipe.recv()
        try:
            getattr(commands, name)(*arguments)
            pipe.send(work_in(commands.project))
        except Exception as error:
            pipe.send(error)


class Window:
    """A project that is open in another process, and is driven by `Commands`.

    Its detections are off by `shift` pixels. With a `user_id`, which needs root, it runs as another
    account in the group of the project's folder.
    """

    def __init__(self, file, state, shift=0.0, user_id=None):
        can_fork = "forkserver" in multiprocessing.get_all_start_methods()
        context = multiprocessing.get_context("forkserver" if can_fork else "spawn")
        context.set_forkserver_preload([__name__])
        self.pipe, child_pipe = context.Pipe()
        self.process = context.Process(
            target=_serve, args=(child_pipe, file, state, shift, user_id), daemon=True
        )
        self.process.start()
        child_pipe.close()

    def start(self, name, *arguments):
        """Send a command without waiting for its answer."""
        self.pipe.send((name, arguments))

    def answer(self):
        """Wait for a command's answer, skipping the steps that it reports."""
        while isinstance(answer := self.pipe.recv(), int):
            pass
        if isinstance(answer, Exception):
            raise answer
        return answer

    def do(self, name, *arguments):
        """Run one of `Commands`, and return the work that the window then shows."""
        self.start(name, *arguments)
        return self.answer()

    def kill(self):
        """Kill the process, and return the steps that it reported as saved but were not read."""
        self.process.kill()
        self.process.join()
        steps = []
        try:
            while True:
                steps.append(self.pipe.recv())
        except (EOFError, OSError):
            return steps

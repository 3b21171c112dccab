"""A project that is open in a process of its own, as a user with a state folder of their own."""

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
    """A photo's or clip's entry, as a detector that is off by `shift` pixels finds it."""
    if path.suffix == ".png":
        return Entry(path, (FaceRecord.of_photo(Landmarks(POINTS + shift)),))
    track = Track(np.tile(POINTS + shift, (FRAMES, 1, 1)), np.arange(FRAMES) / 25, "mediapipe")
    return Entry(path, (FaceRecord(track),))


def change(project, path, frame, how):
    entry = project.entries[path]
    project.edit(entry.with_face(entry.face.with_edits({frame: how(entry.face.edits_at(frame))})))


def pin(project, path, landmark, place=(10, 20)):
    change(project, path, 0, lambda edits: edits.pin({landmark: place}))


def pins(project):
    """The pinned landmarks of each photo."""
    return [sorted(entry.face.edits_at(0).pins) for entry in project.entries.values()]


def work_in(project):
    """All that users have set, as a flat dict."""
    found = {("settings", name): getattr(project.settings, name) for name in SETTINGS}
    for path, entry in project.entries.items():
        assert len(entry.faces) == 1
        for frame, edits in entry.face.edits.items():
            found |= {(path.name, frame, j, "pin"): place for j, place in edits.pins.items()}
            found |= {(path.name, frame, j, "hidden"): True for j in edits.hidden}
            found |= {(path.name, frame, j, "reach"): count for j, count in edits.reach.items()}
    return found


class Commands:
    """Each runs in the window's process."""

    def __init__(self, pipe, file, shift):
        self.pipe, self.project, self.shift = pipe, Project.open(file), shift

    def path(self, name):
        return next((path for path in self.project.entries if path.name == name), None)

    def show(self, name):
        project = self.project
        project.current = self.path(name) or project.path.with_name(name)
        if project.current not in project.entries:
            project.update(searched(project.current, self.shift))

    def edit(self, name, frame, method, *arguments):
        self.show(name)
        change(self.project, self.path(name), frame, lambda e: getattr(e, method)(*arguments))

    def travel(self, name, method):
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
        pass

    def storm(self, landmark, first, count):
        """Move a pin again and again, rating as it goes, and report each move that is saved."""
        for step in itertools.islice(itertools.count(first), count):
            self.edit("a.png", 0, "pin", {landmark: (step, 1)})
            self.project.update(replace(self.project.entries[self.path("a.png")], quality=0.5))
            self.sync()
            self.pipe.send(step)

    def relocate_for_ever(self):
        for step in itertools.count():
            folder = self.project.path.parent / f"folder{step % 2}"
            self.project.move({path: folder / path.name for path in self.project.entries})
            self.sync()
            self.pipe.send(step)


def _serve(pipe, file, state, shift, user_id):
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
    """With a `user_id`, which needs root, it is another account in the group of the folder."""

    def __init__(self, file, state, shift=0.0, user_id=None):
        can_fork = "forkserver" in multiprocessing.get_all_start_methods()
        context = multiprocessing.get_context("forkserver" if can_fork else "spawn")
        context.set_forkserver_preload([__name__])
        self.pipe, theirs = context.Pipe()
        self.process = context.Process(
            target=_serve, args=(theirs, file, state, shift, user_id), daemon=True
        )
        self.process.start()
        theirs.close()

    def start(self, name, *arguments):
        self.pipe.send((name, arguments))

    def answer(self):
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
        """Returns the steps that were reported as saved, and have not been read yet."""
        self.process.kill()
        self.process.join()
        steps = []
        try:
            while True:
                steps.append(self.pipe.recv())
        except (EOFError, OSError):
            return steps

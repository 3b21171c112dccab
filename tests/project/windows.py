"""Helpers to edit projects, and a stand-in for a user's window.

A `Window` has a project open in a separate process, with its own state folder and so its own user.
"""

import itertools
import multiprocessing
import os
import subprocess
import sys
from contextlib import suppress
from dataclasses import replace

import numpy as np

from benchmarks.material import sample_face
from rff_napari import RffError
from rff_napari.core.landmarks import Landmarks
from rff_napari.loading.changes import examine
from rff_napari.project.identity import apply_finding, move_paths, replace_input
from rff_napari.project.project import Project
from rff_napari.project.records import Entry, FaceRecord
from rff_napari.video.track import Track
from tests.helpers import save

POINTS = sample_face()[1]
FRAMES = 4
SETTINGS = ("size", "stiffness")
# Photos that exist, unlike the others. They are told by their width, whatever their file is called.
REAL_PHOTOS = {32: "x.png", 33: "y.png"}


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


def stored(path):
    """Return a project as its file alone has it, without anybody's own copy."""
    return Project.open(path, user="reader")


def look_at_files(project):
    """Examine every input, as the window does in the background; return what the user is told."""
    told = []
    for _ in range(2):  # the first pass may list further files
        for path in list(project.entries):
            if entry := project.entries.get(path):
                told.append(apply_finding(project, entry, examine(entry)))
    return list(filter(None, told))


def write_photo(path, width):
    """Write a picture of noise that depends on its width, and return its path."""
    return save(
        np.random.default_rng(width).integers(256, size=(32, width, 3), dtype="uint8"), path
    )


def name_of(entry):
    """Return an entry's name: in the folder `real` by its content, or None if it is unknown."""
    if entry.path.parent.name == "real":
        return REAL_PHOTOS.get(entry.fingerprint.width) if entry.fingerprint else None
    return entry.path.name


def work_in(project):
    """Return all that users have set.

    The keys are ("settings", name) and (file name, frame, landmark, kind).
    """
    found = {("settings", name): getattr(project.settings, name) for name in SETTINGS}
    for entry in filter(name_of, project.entries.values()):
        assert len(entry.faces) == 1
        name = name_of(entry)
        for frame, edits in entry.face.edits.items():
            found |= {(name, frame, j, "pin"): position for j, position in edits.pins.items()}
            found |= {(name, frame, j, "hidden"): True for j in edits.hidden}
            found |= {(name, frame, j, "reach"): count for j, count in edits.reach.items()}
    return found


class Commands:
    """The commands that a `Window` accepts. Each runs in the window's process."""

    def __init__(self, pipe, file, shift):
        self.pipe = pipe
        self.project = Project.open(file)
        self.shift = shift

    def path(self, name):
        """Return the path of the input with this file name, or None."""
        return next((e.path for e in self.project.entries.values() if name_of(e) == name), None)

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

    def save(self):
        self.project.save(self.project.path)

    def sync_on_full_disk(self):
        """Sync while no file may grow by a byte, and require the truth about the outcome."""
        import resource

        has_news = self.project.file.lacks_work
        limits = resource.getrlimit(resource.RLIMIT_FSIZE)
        resource.setrlimit(resource.RLIMIT_FSIZE, (0, limits[1]))
        try:
            with suppress(RffError):
                self.project.autosave()
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        assert not (has_news and (self.project.is_saved or self.project.is_safe))

    def look_at_files(self):
        look_at_files(self.project)

    def start_anew(self, path):
        """Accept the other picture that is at `path` now, and pin a landmark in it."""
        look_at_files(self.project)
        if changed := self.project.entries[path].changed:
            replace_input(self.project, Entry(path, fingerprint=changed.fingerprint))
        assert name_of(self.project.entries[path]) is None
        self.project.update(searched(path))
        pin(self.project, path, 8)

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
            paths = [e.path for e in self.project.entries.values() if not e.fingerprint]
            move_paths(self.project, {path: folder / path.name for path in paths})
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
        except EOFError, OSError:
            return steps


def crash_while_writing(path):
    """Leave a project as a kill in the middle of a write does: partly changed, with its journal."""
    code = """
import os, sqlite3, sys
connection = sqlite3.connect(sys.argv[1], isolation_level=None)
connection.executescript("PRAGMA cache_size = 1; BEGIN EXCLUSIVE")
for _ in range(300):
    connection.execute(
        "INSERT INTO revisions (id, time, user, input, action, changes, checksum) "
        "VALUES ('unfinished', 0, '', '', 'edit', hex(randomblob(200)), 0)"
    )
os._exit(1)
"""
    subprocess.run([sys.executable, "-S", "-c", code, path])
    journal = path.with_name(f"{path.name}-journal")
    assert any(journal.read_bytes()[:8])
    return journal

"""Random work by two users in two processes, with every mishap to their file and their photos.

The rule: once the windows have synced, each value is the last one that anybody gave it.
"""

import os
import shutil
import tempfile
import time
from pathlib import Path

from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, precondition, rule

from rff_napari.project.project import Project
from tests.project.windows import (
    FRAMES,
    REAL_PHOTOS,
    SETTINGS,
    Window,
    crash_while_writing,
    look_at_files,
    pin,
    searched,
    stored,
    work_in,
    write_photo,
)

users = st.integers(0, 1)
input_frames = st.sampled_from(
    [*((f"{n}.png", 0) for n in "abxy"), *(("c.mp4", t) for t in range(FRAMES))]
)
real_photos = st.sampled_from(list(REAL_PHOTOS))
landmarks = st.sampled_from([8, 30])
delays = st.floats(0, 0.02)  # seconds before a window is killed
RAPID_LANDMARKS = (40, 41)  # each user's landmark for moves in quick succession


class Work(RuleBasedStateMachine):
    """A state machine of two windows on one project file.

    A change that is not synced at once stands for a slow network or a busy file.
    """

    def __init__(self):
        super().__init__()
        self.folder = Path(tempfile.mkdtemp()).resolve()
        self.file = self.folder / "p.rff"
        self.count = 100
        project = Project(user="first")
        project.update(searched(self.folder / "a.png"))
        self.photos = {w: write_photo(self.folder / "real" / n, w) for w, n in REAL_PHOTOS.items()}
        project.add(self.photos.values())
        look_at_files(project)
        for path in self.photos.values():
            project.update(searched(path))
            pin(project, path, 0)
        project.save(self.file)
        self.expected = work_in(project)
        self.copies = [self.file.read_bytes()]
        self.made = [set(), set()]  # the keys that each user has changed
        self.windows = [self.open(0), self.open(1)]

    def open(self, user):
        return Window(self.file, self.folder / f"state{user}", shift=0.1 * user)

    def teardown(self):
        try:
            self.all_agree()
        finally:
            for window in self.windows:
                window.kill()
            shutil.rmtree(self.folder)

    def do(self, user, syncs, *command):
        """Run a command, and return what it changed, which is then expected in every window."""
        before = self.windows[user].do("look")
        after = self.windows[user].do(*command)
        changed = {k: after.get(k) for k in {*before, *after} if before.get(k) != after.get(k)}
        self.expected |= changed
        if command[0] == "edit" and command[3] == "pin":  # it ends a hiding, even an unseen one
            self.expected |= {(*key[:3], "hidden"): None for key in changed if key[-1] == "pin"}
        self.made[user] |= changed.keys()
        if syncs:
            self.windows[user].do("sync")
        return changed

    def fresh_number(self):
        self.count += 1
        return self.count

    @rule(user=users, input_frame=input_frames, j=landmarks, syncs=st.booleans())
    def pin(self, user, input_frame, j, syncs):
        point = (self.fresh_number(), 0)
        changed = self.do(user, syncs, "edit", *input_frame, "pin", {j: point})
        assert changed[*input_frame, j, "pin"] == point

    @rule(user=users, input_frame=input_frames, j=landmarks, how=st.sampled_from(["hide", "reset"]))
    def hide_or_reset(self, user, input_frame, j, how):
        changed = self.do(user, False, "edit", *input_frame, how, [j])
        assert all(key[:3] == (*input_frame, j) for key in changed)

    @rule(user=users, frame=st.integers(0, FRAMES - 1), j=landmarks, syncs=st.booleans())
    def carry_a_keyframe(self, user, frame, j, syncs):
        self.pin(user, ("c.mp4", frame), j, syncs=False)
        reach = self.fresh_number()
        changed = self.do(user, syncs, "edit", "c.mp4", frame, "carried", [j], reach)
        assert changed == {("c.mp4", frame, j, "reach"): reach}

    @rule(
        user=users,
        input_frame=input_frames,
        how=st.sampled_from(["undo", "redo"]),
        syncs=st.booleans(),
    )
    def undo_or_redo(self, user, input_frame, how, syncs):
        touched = {key[:3] for key in self.made[user]}
        changed = self.do(user, syncs, "undo_or_redo", input_frame[0], how)
        assert {key[:3] for key in changed} <= touched
        assert len({key[:3] for key in changed}) <= 1

    @rule(user=users, input_frame=input_frames, syncs=st.booleans())
    def search_again(self, user, input_frame, syncs):
        assert self.do(user, syncs, "search_again", input_frame[0], self.fresh_number() / 100) == {}

    @rule(user=users, name=st.sampled_from(SETTINGS), syncs=st.booleans())
    def configure(self, user, name, syncs):
        value = self.fresh_number() if name == "size" else self.fresh_number() / 100
        assert self.do(user, syncs, "configure", name, value) == {("settings", name): value}

    @rule(user=users, input_frame=input_frames)
    def browse(self, user, input_frame):
        assert self.do(user, True, "show", input_frame[0]) == {}

    @rule()
    def copy_the_file(self):
        self.copies.append(self.file.read_bytes())

    @rule(which=st.integers(0, 9), in_place=st.booleans(), user=users, input_frame=input_frames)
    def put_an_older_copy_in_place(self, which, in_place, user, input_frame):
        self.all_agree()
        target = self.file if in_place else self.folder / "download"
        target.write_bytes(self.copies[which % len(self.copies)])
        os.replace(target, self.file)  # noqa: PTH105
        self.browse(user, input_frame)
        self.assert_expected(work_in(stored(self.file)))

    @rule(victim=users, delay=delays)
    def kill_one_while_both_save(self, victim, delay):
        self.windows[victim].do("sync")
        first = 1000 * self.fresh_number()
        self.windows[victim].start("storm", RAPID_LANDMARKS[victim], first, None)
        self.windows[1 - victim].start("storm", RAPID_LANDMARKS[1 - victim], first, 5)
        saved = self.kill_after(victim, delay)
        self.windows[1 - victim].answer()
        keys = [("a.png", 0, j, "pin") for j in RAPID_LANDMARKS]
        self.expected[keys[1 - victim]] = (first + 4, 1)
        self.expected[keys[victim]] = found = self.windows[victim].do("look")[keys[victim]]
        assert found[0] in (saved, saved + 1)
        for user, key in enumerate(keys):
            self.made[user].add(key)

    @rule(victim=users, delay=delays)
    def kill_one_while_it_relocates(self, victim, delay):
        self.all_agree()
        self.windows[victim].start("relocate_for_ever")
        self.kill_after(victim, delay)
        entries = stored(self.file).entries.values()
        assert len({entry.path.parent for entry in entries if not entry.fingerprint}) == 1
        self.all_agree()

    def restart(self, user):
        self.windows[user].kill()
        self.windows[user] = self.open(user)

    @rule(user=users, which=st.integers(0, 9), kept=st.sampled_from([1, 0.7, 0.1, 0]))
    def spoil_the_file_while_it_is_closed(self, user, which, kept):
        """An older copy, or a part of one, takes its place; either user alone must heal it."""
        self.all_agree()
        self.windows[1].do("sync")
        older = self.copies[which % len(self.copies)]
        self.file.write_bytes(older[: int(kept * len(older))])
        self.restart(user)
        self.assert_expected(self.windows[user].do("sync"))
        self.assert_expected(work_in(stored(self.file)))

    @rule(victim=users, input_frame=input_frames, is_delivered=st.booleans())
    def leave_a_journal(self, victim, input_frame, is_delivered):
        """One dies in a write. A sync client may then deliver the other's newer file."""
        self.all_agree()
        older = self.file.read_bytes()
        self.pin(1 - victim, input_frame, 30, syncs=True)
        newer = self.file.read_bytes()
        self.file.write_bytes(older if is_delivered else newer)
        crash_while_writing(self.file)
        if is_delivered:
            self.file.write_bytes(newer)
        self.restart(victim)
        self.windows[victim].do("sync")
        in_file = work_in(stored(self.file))
        assert in_file[*input_frame, 30, "pin"] == (self.count, 0)

    @precondition(lambda _: os.name == "posix")
    @rule(user=users, input_frame=input_frames)
    def fill_the_disk(self, user, input_frame):
        self.pin(user, input_frame, 8, syncs=False)
        self.windows[user].do("sync_on_full_disk")

    def all_look_at_files(self, first, syncs):
        for user in (first, 1 - first):
            self.windows[user].do("look_at_files")
            if syncs:
                self.windows[user].do("sync")
        self.all_agree()
        for width, path in self.photos.items():
            assert stored(self.file).entries[path].fingerprint.width == width

    @rule(first=users, syncs=st.booleans())
    def swap_the_photos(self, first, syncs):
        self.photos = dict(zip(self.photos, reversed(self.photos.values()), strict=True))
        for width, path in self.photos.items():
            write_photo(path, width)
        self.all_look_at_files(first, syncs)

    @rule(width=real_photos, first=users, syncs=st.booleans())
    def rename_a_photo(self, width, first, syncs):
        path = self.photos[width]
        self.photos[width] = path.rename(path.with_name(f"{self.fresh_number()}.png"))
        self.all_look_at_files(first, syncs)

    @rule(width=real_photos, user=users, syncs=st.booleans())
    def put_another_photo_in_its_place_for_a_while(self, width, user, syncs):
        write_photo(self.photos[width], self.fresh_number())
        self.windows[user].do("start_anew", self.photos[width])
        if syncs:
            self.windows[user].do("sync")
            self.windows[1 - user].do("sync")
        write_photo(self.photos[width], width)
        self.all_look_at_files(user, syncs)

    def kill_after(self, victim, delay):
        """Kill a window `delay` seconds after its first step, restart it, and return its last."""
        steps = [self.windows[victim].pipe.recv()]
        time.sleep(delay)
        steps += self.windows[victim].kill()
        self.windows[victim] = self.open(victim)
        return steps[-1]

    def assert_expected(self, found):
        """Assert that a window's work is as expected. A reach counts only while its pin exists."""
        wanted = {key: value for key, value in self.expected.items() if value is not None}
        assert {key: value for key, value in found.items() if key[-1] != "reach"} == {
            key: value for key, value in wanted.items() if key[-1] != "reach"
        }
        for key, value in wanted.items():
            if key[-1] == "reach" and (*key[:3], "pin") in wanted:
                assert found.get(key) == value

    @rule()
    def all_agree(self):
        self.windows[0].do("sync")
        views = [self.windows[1].do("sync"), self.windows[0].do("sync")]
        in_file = stored(self.file)
        assert in_file.damage == ""
        assert views[0] == views[1] == work_in(in_file)
        self.assert_expected(views[0])


TestWork = Work.TestCase
# Kills land at other moments in each run, so a failing case cannot be shrunk.
TestWork.settings = settings(max_examples=25, stateful_step_count=30, phases=[Phase.generate])

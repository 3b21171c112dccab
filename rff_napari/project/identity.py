"""Keeping each input's edits with its content, when its file is moved, swapped or changed."""

from dataclasses import replace
from pathlib import Path
from uuid import uuid4

from ..core.errors import RffError
from ..io.fingerprint import find_content, has_content
from .contents import normal_path
from .project import Project
from .records import Entry, Finding
from .revisions import CONTENT, PATH, REPLACES, Change, Field


def apply_finding(project: Project, entry: Entry, finding: Finding) -> str:
    """Act on what was found at an entry's path, as far as that needs no decision by the user.

    Return a sentence for the user if other content or another path is listed now; else "". A
    changed file whose entry holds work is only marked.
    """
    path = entry.path
    listed = project.entries.get(path)
    if listed is None or listed.fingerprint != entry.fingerprint:  # the finding is out of date
        return ""
    found = finding.fingerprint
    if not finding.change:
        _mark_changed(project, path, None)
    if found and found == listed.fingerprint:
        return ""
    if free := [other for other in finding.elsewhere if _may_move_to(project, listed, other)]:
        _take_path(project, project.history.inputs_at(path), free[0])
        return f"{path.name} was found as {free[0].name}, and its edits have followed it."
    if found is None:
        return ""
    if finding.change:  # the file of a displaced input may be back
        inputs = project.history.inputs_at(path)
        project.history.locations.look_again(path)
        project.entries.replay(path)
        if project.history.inputs_at(path) != inputs:
            return f"{path.name} has changed, and has the edits again that it had in that state."
    lost = project.history.locations.lost(found.digest)
    if lost and (listed.fingerprint or not listed.holds_work):
        places = {each: project.history.locations.path_of(each) for each in lost}
        _take_path(project, [each for each in lost if places[each] == places[lost[0]]], path)
        return f"{path.name} is a file that the project knows, and has its earlier edits again."
    if not finding.change:
        project.set_fingerprint(path, found)
    elif listed.holds_work:
        _mark_changed(project, path, finding)
    else:
        replace_input(project, Entry(path, fingerprint=found))
        return f"{path.name} has changed, and is searched for faces again."
    return ""


def _may_move_to(project: Project, entry: Entry, path: Path) -> bool:
    """Return whether `path`, which has the entry's content, is not a listed duplicate of it."""
    other = project.entries.get(path)
    if other is None:
        return True
    return other.fingerprint != entry.fingerprint if other.fingerprint else not other.holds_work


def _take_path(project: Project, input_ids: list[str], path: Path) -> None:
    """Move inputs to the `path` that has their content. A file left at their old one is listed."""
    old = project.history.locations.path_of(input_ids[0])
    was_listed = old in project.entries
    _move_inputs(project, {path: input_ids})
    if old and was_listed and old.exists():
        project.add([old])


def relocate(project: Project, old: Path, new: Path) -> None:
    """Give a moved input its new path, along with other missing inputs that moved with it.

    Those are looked for by their content, in the folders that correspond to their old ones. They go
    by name if they have no fingerprint, or if the located file has changed too.
    """
    new = normal_path(new)
    other = project.entries.get(new) if new != old else None
    if other and other.holds_work and not other.changed:
        raise RffError(f"{new.name} is in the project already, with edits of its own")
    located = project.entries[old].fingerprint
    is_changed = located is not None and not has_content(new, located.digest)
    moves = {new: old}
    for path in project.entries:
        if path == old or path.exists() or not path.is_relative_to(old.parent):
            continue
        entry = project.entries[path]
        namesake = new.parent / path.relative_to(old.parent)
        found = find_content(entry.fingerprint.digest, namesake.parent) if entry.fingerprint else []
        found.sort(key=lambda candidate: candidate != namesake)
        found = [each for each in found if _may_move_to(project, entry, each)]
        goes_by_name = is_changed or not entry.fingerprint
        if goes_by_name and namesake.exists() and namesake not in project.entries:
            found.append(namesake)
        if target := next((each for each in found if each not in moves), None):
            moves[target] = path
    move_paths(project, {path: target for target, path in moves.items()})
    if old.exists():  # another file has taken its name
        project.add([old])
    project.current = new


def move_paths(project: Project, moves: dict[Path, Path]) -> None:
    """Change paths from the keys to the values of `moves`, keeping list order and history."""
    _move_inputs(project, {new: project.history.inputs_at(old) for old, new in moves.items()})


def _move_inputs(project: Project, inputs_by_path: dict[Path, list[str]]) -> None:
    """Put the inputs with these ids at new paths. Each path's come from one old path."""
    order = {path: index for index, path in enumerate(project.entries)}
    for new, input_ids in inputs_by_path.items():
        old = project.history.locations.path_of(input_ids[0]) or new
        for input_id in input_ids:
            project.record(old, "organize", [Change(PATH, old, new)], input_id=input_id)
        project.entries.changed.pop(new, None)
        project.entries.refresh([old, new])
        project.add([new])
        if new in project.entries and project.entries[new].quality is None:
            project.update(replace(project.entries[new], note=""))
        order.setdefault(new, order.get(old, len(order)))
        if old in project.in_memory:
            project.in_memory[new] = project.in_memory.pop(old)
        if project.current == old and old not in project.entries:
            project.current = new
    project.entries.sort(lambda path: order.get(path, len(order)))
    project.apply_mirror_flags([path for path in inputs_by_path if path in project.entries])


def _mark_changed(project: Project, path: Path, finding: Finding | None) -> None:
    """Record how the file at `path` differs from its entry's content; None if it does not."""
    entry = project.entries[path]
    project.entries.changed.pop(path, None)
    if finding:
        project.entries.changed[path] = finding
    if finding or entry.changed:
        project.entries.put(path, entry)


def replace_input(project: Project, entry: Entry) -> None:
    """List `entry`, whose fingerprint is new, in place of the input at its path.

    That input is displaced. Its edits stay in the history, and return when its file does. If it
    holds work, this is an undo step. Edits that the new content has had before are kept.
    """
    path = entry.path
    action = "edit" if project.entries[path].holds_work else "compute"
    replaced = project.history.inputs_at(path)
    new_id = uuid4().hex
    listing = [Change(PATH, None, path), Change(CONTENT, None, entry.fingerprint)]
    decision = Change(
        Field(REPLACES, " ".join(replaced)), None, project.history.count_edits(replaced)
    )
    project.record(path, "organize", [*listing, decision], input_id=new_id)
    earlier = project.entries.replay(path)
    if earlier is None or earlier.fingerprint != entry.fingerprint:  # it has changed again
        return
    for face in earlier.faces or ():
        entry = replace(entry.with_new_face(face), chosen=earlier.chosen)
    changes = project.entries.state(path).changes_to(earlier, entry)
    project.record(path, action, [decision, *changes])  # so that an undo withdraws the decision
    project.entries.replay(path)

"""Projects: the inputs that a user has opened, their edits, undo, saving and merging.

A project is stored as a history, which is a set of revisions that only grows. `Project` turns each
change of an entry into a revision, and derives its entries by replaying the revisions.
`ProjectFile` exchanges revisions with a file that other users may write too. The file format is in
docs/project-file.md. Nothing here needs Qt.

The current state:

- `project`: `Project`, through which every change goes. Start reading here.
- `entries`: the list of entries, each replayed when it is needed.
- `identity`: keeping edits with their content when files are moved, swapped or changed.
- `contents`: a snapshot without history, and path handling.
- `records`: `Entry` (one photo or clip) and `FaceRecord` (one face in it).
- `edits`: the pins and hidden landmarks of one face in one frame.
- `keyframes`: interpolating a clip's pins between frames.

The history:

- `revisions`, `tracks`: fields, changes, revisions and tracks, in their stored form.
- `history`: the index of those.
- `locations`: where each input is on this machine.
- `replay`: from revisions to an entry and back; undo stacks and conflicts.
- `face_matching`: deciding which of the stored tracks are the same face.
- `steps`: the labels of undo steps.

Storage:

- `storage`: what is written where, and when a file may be replaced.
- `projectfile`: syncing a history with one file; permissions.
- `database`: the SQLite format (versions 3 and 4).
- `copies`: the user's own copies of a file, and those that others leave beside it.
- `recovery`: autosaves of projects without a file.
- `legacy`, `mirror_flag`: importing the JSON formats (versions 1 and 2).
- `in_memory`: files for inputs that exist only as arrays.
- `preferences`: the user's name and last face model.
"""

"""Projects: the inputs that a user has opened, their edits, undo, saving and merging.

A project is stored as a history, which is a set of revisions that only grows. `Project` turns each
change of an entry into a revision, and derives its entries by replaying the revisions.
`ProjectFile` exchanges revisions with a file that other users may write too. The file format is in
docs/project-file.md. Nothing here needs Qt.

The current state:

- `project`: `Project`, through which every change goes. Start reading here.
- `contents`: a snapshot without history, the choice of face model, and path handling.
- `records`: `Entry` (one photo or clip) and `FaceRecord` (one face in it).
- `edits`: the pins and hidden landmarks of one face in one frame.
- `keyframes`: interpolating a clip's pins between frames.

The history:

- `history`: fields, changes, revisions, and the `History` that indexes them.
- `replay`: from revisions to an entry and back; undo stacks and conflicts.
- `face_matching`: deciding which of the stored tracks are the same face.
- `steps`: the labels of undo steps.

Storage:

- `projectfile`: syncing a history with a file; backups and permissions.
- `database`: the SQLite format (versions 3 and 4).
- `sqlite_pages`: reading the rows of a damaged database.
- `legacy`, `mirror_flag`: reading and converting the JSON formats (versions 1 and 2).
- `recovery`: autosaves in the state folder.
- `in_memory`: files for inputs that exist only as arrays.
- `preferences`: the user's name and last face model.
"""

"""From an input of a project or a run to what the pipeline needs. Nothing here needs Qt.

- `sources`: finding media files, and getting faces from a detector or a landmark file.
- `gaps`: filling in the landmarks that a clip's landmark file omits.
- `changes`: comparing a file with its fingerprint, and carrying edits over to a changed one.
- `entries`: reading an entry's pixels, searching for faces and smoothing a clip's track.
- `person_inputs`: collecting the views to which a person's own head is fitted.
"""

"""Turning results into files.

`kinds` lists what can be exported. `stills` writes the files of one face, `clips` those of a clip
(with `table` and `animation`), and `own_head` those of a person's own head. `meshes` encodes the
mesh formats. Their UV map is in `chart`, and their texture comes from one photo (`texture`) or
from several views (`joint_texture`).
"""

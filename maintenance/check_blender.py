"""Import an exported animation with Blender, and compare what it plays with the clip's meshes.

Run `python -m maintenance.check_blender PYTHON CLIP`. PYTHON is an interpreter that has the package
`bpy`, which needs an environment of its own.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

MAX_ERROR = 0.1  # mm
FRAME_STEP = 5


def play(animation, times_file, output):
    """Save the head's own vertices at each time, in mm and in rff's axes. This runs in Blender."""
    import bpy

    bpy.ops.wm.read_factory_settings(use_empty=True)
    bpy.ops.import_scene.gltf(filepath=animation)
    scene = bpy.context.scene
    shapes = []
    for time in np.load(times_file):
        frame = time * scene.render.fps
        scene.frame_set(int(frame), subframe=frame % 1)
        head = bpy.data.objects["head"].evaluated_get(bpy.context.evaluated_depsgraph_get())
        x, away, up = np.transpose([vertex.co for vertex in head.data.vertices])
        shapes.append(1000 * np.c_[x, -up, away])
    np.save(output, shapes)


def main(python, source):
    """Print the largest error of any vertex, and exit with 1 if it is above `MAX_ERROR`."""
    from rff_napari import frontalize_clip

    clip = frontalize_clip(source, size=64)
    numbers = range(0, len(clip), FRAME_STEP)
    with tempfile.TemporaryDirectory() as folder:
        times, played = Path(folder, "times.npy"), Path(folder, "played.npy")
        np.save(times, clip.times[numbers])
        (animation,) = clip.save(folder, "clip", "animation")
        subprocess.run([python, __file__, animation, times, played], check=True)
        shapes = np.load(played)
    meshes = np.array([clip[number].vertices for number in numbers])
    error = np.linalg.norm(shapes - meshes, axis=2).max()
    travel, played_travel = (np.ptp(each[..., 1], axis=0).max() for each in (meshes, shapes))
    print(f"largest error {error:.3f} mm; travel {played_travel:.1f} mm of {travel:.1f}")
    sys.exit(bool(error > MAX_ERROR))


if __name__ == "__main__":
    if len(sys.argv) == 4:
        play(*sys.argv[1:])
    elif len(sys.argv) == 3:
        main(*sys.argv[1:])
    else:
        sys.exit(__doc__)

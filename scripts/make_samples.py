"""Makes sample_data/ again: the built-in head wearing the astronaut photo, from two sides."""

from rff_napari import frontalize, read_image
from rff_napari.export.kinds import Export
from rff_napari.export.meshes import texture_of
from rff_napari.export.stills import write_still
from rff_napari.geometry import Pose
from rff_napari.io.atomic import write_bytes
from rff_napari.io.images import encode_image
from rff_napari.render.synthetic import render_mesh
from rff_napari.samples import sample

VIEWS = {"turned": (30, -5), "frontal": (0, 0)}  # yaw, pitch

head = frontalize(read_image(sample("astronaut").photo))
texture, pixels = texture_of(head)
for name, (yaw, pitch) in VIEWS.items():
    pose = Pose.from_angles(yaw, pitch, scale=1.9, translation=(256 - yaw, 290, 0))
    picture = render_mesh(head.vertices, head.faces, pixels, pose, 512, texture=texture)
    write_bytes(sample(name).photo, encode_image(picture, "png"))
for name in [*VIEWS, "astronaut"]:
    result = frontalize(read_image(sample(name).photo))
    write_still(result, Export("landmarks", "json"), sample(name).landmarks)
    print(name, result)

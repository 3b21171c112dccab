"""Makes sample_data/ again: the built-in head wearing the astronaut photo, from two sides."""

import numpy as np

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

# A cylinder for a neck, coloured by a patch that is added below the texture.
angle, drop = np.meshgrid(np.linspace(0, 2 * np.pi, 49), np.linspace(0, 1, 12))
neck = np.stack([50 * np.sin(angle), 20 + 130 * drop, 76 - 50 * np.cos(angle)], axis=-1)
corner = np.arange(angle.size).reshape(angle.shape)[:-1, :-1].ravel() + len(head.vertices)
neck_faces = np.r_[corner[:, None] + [0, 1, 49], corner[:, None] + [1, 50, 49]]
skin = head.image[head.measured].mean(axis=0) * [1.12, 1.1, 1.1]
light = np.outer(
    np.linspace(0.68, 1, 40), 0.85 + 0.15 * np.cos(np.linspace(0, 2 * np.pi, len(texture)))
)
patch = np.stack([angle / (2 * np.pi) * (len(texture) - 1), len(texture) + 3 + 34 * drop], axis=-1)
texture = np.vstack([texture, (light[..., None] * skin).astype(np.uint8)])
vertices = np.vstack([head.vertices, neck.reshape(-1, 3)])
faces = np.vstack([head.faces, neck_faces]).astype(np.int32)
pixels = np.vstack([pixels, patch.reshape(-1, 2)])

for name, (yaw, pitch) in VIEWS.items():
    pose = Pose.from_angles(yaw, pitch, scale=2.1, translation=(256 - yaw, 295, 0))
    picture = render_mesh(vertices, faces, pixels, pose, 512, texture=texture)
    write_bytes(sample(name).photo, encode_image(picture, "png"))
for name in [*VIEWS, "astronaut"]:
    result = frontalize(read_image(sample(name).photo))
    write_still(result, Export("landmarks", "json"), sample(name).landmarks)
    print(name, result)

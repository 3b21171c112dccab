"""Textured heads whose true shape and pose are known."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from rff_napari import frontalize, read_image
from rff_napari.export.meshes import texture_of
from rff_napari.geometry import Y_UP, Pose
from rff_napari.render.synthetic import BACKDROP, SKIN, render_mesh, shading
from rff_napari.samples import sample

SIZE = 512


@dataclass(frozen=True, eq=False)
class Head:
    """A mesh in about mm. `colours` are RGB, or pixel positions in `texture`."""

    vertices: np.ndarray
    faces: np.ndarray
    colours: np.ndarray
    texture: np.ndarray | None = None
    landmarks: np.ndarray | None = None

    def render(self, pose, backdrop=BACKDROP):
        mesh = self.vertices, self.faces, self.colours
        return render_mesh(*mesh, pose, SIZE, texture=self.texture, backdrop=backdrop)


def view(yaw=0.0, pitch=0.0, roll=0.0, scale=2.1):
    """A pose that keeps a head in the picture."""
    return Pose.from_angles(yaw, pitch, roll, scale, (256 - yaw * scale / 2.1, 295, 0))


@cache
def astronaut_head():
    """The built-in model, fitted to scikit-image's astronaut photo and wearing it, on a neck."""
    head = frontalize(read_image(sample("astronaut").photo))
    texture, pixels = texture_of(head)

    # The neck is a cylinder, coloured by a patch that is added below the texture.
    angle, drop = np.meshgrid(np.linspace(0, 2 * np.pi, 49), np.linspace(0, 1, 12))
    neck = np.stack([50 * np.sin(angle), 20 + 130 * drop, 76 - 50 * np.cos(angle)], axis=-1)
    corner = np.arange(angle.size).reshape(angle.shape)[:-1, :-1].ravel() + len(head.vertices)
    neck_faces = np.r_[corner[:, None] + [0, 1, 49], corner[:, None] + [1, 50, 49]]
    skin = head.image[head.measured].mean(axis=0) * [1.12, 1.1, 1.1]
    around = 0.85 + 0.15 * np.cos(np.linspace(0, 2 * np.pi, len(texture)))
    light = np.outer(np.linspace(0.68, 1, 40), around)
    patch = np.stack([angle / (2 * np.pi) * (len(texture) - 1), len(texture) + 3 + 34 * drop], -1)
    return Head(
        np.vstack([head.vertices, neck.reshape(-1, 3)]),
        np.vstack([head.faces, neck_faces]).astype(np.int32),
        np.vstack([pixels, patch.reshape(-1, 2)]),
        np.vstack([texture, (light[..., None] * skin).astype(np.uint8)]),
        head.fit.face.anchors.pick(head.vertices),
    )


def scanned_head(data):
    """Lee Perry-Smith's scan from the evaluation data, in its own colours."""
    import trimesh

    mesh = trimesh.load_mesh(data / "scan" / "LeePerrySmith.glb", process=False)
    texture = read_image(data / "scan" / "color.jpg")
    vertices = (mesh.vertices - [-0.09, 1.05, 1.75]) * Y_UP * 46
    return Head(vertices, mesh.faces.astype(np.int32), mesh.visual.uv * len(texture) - 0.5, texture)


def shaded_head(model, coefficients):
    """A face of a model, without a texture."""
    vertices = model.vertices(coefficients)
    return Head(vertices, model.faces, SKIN * shading(vertices, model.faces))

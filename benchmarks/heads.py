"""Textured heads whose true shape and pose are known."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from rff_napari import frontalize, read_image
from rff_napari.core.geometry import Y_UP, Pose
from rff_napari.graphics.fields import blur, push_pull_fill, ramp
from rff_napari.graphics.synthetic import BACKDROP, SKIN, render_mesh, shading
from rff_napari.io.samples import sample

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


def view(yaw=0.0, pitch=0.0, roll=0.0, scale=1.9):
    """A pose that keeps a head in the picture."""
    return Pose.from_angles(yaw, pitch, roll, scale, (256 - 0.5 * yaw * scale, 295, 0))


@cache
def astronaut_head():
    """The built-in model, fitted to scikit-image's astronaut photo and wearing it.

    The texture is the frontal image. Beyond the face it has plain skin, and the fringe for hair.
    """
    result = frontalize(read_image(sample("astronaut").photo), stiffness=6, size=512, extent=300)
    vertices, canvas, texture = result.vertices, result.canvas, result.image.astype(np.float32)
    x, y = np.meshgrid(*canvas.axes())
    skin = texture[(np.abs(np.abs(x) - 42) < 8) & (np.abs(y - 15) < 8)].mean(axis=0)
    raster = canvas.draw(result.fit.face.mesh)
    light = raster.interpolate(shading(vertices, result.faces))
    light = push_pull_fill(np.repeat(light, 3, axis=2), np.float32(raster.face >= 0))
    beyond = np.maximum(ramp(np.abs(x) + 0.4 * np.maximum(y, 0), 58, 68), ramp(y, 66, 76))
    plain = skin * (0.74 + 0.26 * light)
    texture += (beyond * ramp(y, -48, -36))[..., None] * (plain - texture)
    fringe = texture[(np.abs(x) < 45) & (np.abs(y + 92) < 8)].mean(axis=0)
    strands = blur(np.random.default_rng(0).normal(size=x.shape).astype(np.float32), 1.5)
    hair = ramp(np.hypot(x / 64, (y + 30) / 78), 0.92, 1.05) * ramp(y, -30, -48)
    texture += hair[..., None] * (fringe * (0.8 + 0.3 * strands[..., None]) - texture)
    pixels, marks = canvas.to_pixels(vertices)[:, :2], result.fit.face.anchors.interpolate(vertices)
    return Head(vertices, result.faces, pixels, texture.clip(0, 255).astype(np.uint8), marks)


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

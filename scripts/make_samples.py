"""Makes the portraits again. Run `python -m scripts.make_samples` in the project's folder."""

import cv2
import numpy as np

from benchmarks.heads import SIZE, view
from rff_napari import frontalize, read_image
from rff_napari.core.geometry import Pose
from rff_napari.export.kinds import Export
from rff_napari.export.stills import write_still
from rff_napari.io.atomic import write_bytes
from rff_napari.io.images import encode_image
from rff_napari.io.samples import sample
from rff_napari.render.fields import blur, ramp, spread
from rff_napari.render.raster import rasterize
from rff_napari.render.synthetic import render_mesh

VIEWS = {"portrait": Pose.from_angles(30, -5, 0, 1.9, (205, 295, 0)), "portrait_frontal": view()}
CELLS = 500
EXTENT = 400.0  # mm
CHEEKS = (62.0, 44.0)  # mm of depth over which the fitted mesh takes over from the surroundings
SURROUNDINGS = 84.0  # mm of depth
SHADOW = 0.4  # by which the neck darkens toward the back
COLLAR = (105.0, 107.0)  # mm
FALL = 22.0  # mm beside the face over which the depth falls to that


def relief(pose):
    """The astronaut photo, draped over her fitted head and seen in another pose."""
    result = frontalize(
        read_image(sample("astronaut").photo), stiffness=6, size=CELLS, extent=EXTENT
    )
    x, y = np.meshgrid(*result.canvas.axes())
    depth = np.nan_to_num(result.depth, nan=SURROUNDINGS)
    face = ramp(depth, *CHEEKS)
    face = np.minimum(face, blur(face, 2))
    away = cv2.distanceTransform((face < 0.5).view(np.uint8), cv2.DIST_L2, 5) * result.mm_per_pixel
    # On a plane of this slope, hair and backdrop keep their width.
    plane = SURROUNDINGS + np.tan(np.radians(pose.yaw) / 2) * x
    around = blur(plane + (spread(depth, face) - plane) * np.exp(-away / FALL), 4)
    vertices = np.dstack([x, y, around + face * (depth - around)]).reshape(-1, 3)
    corners = np.arange(CELLS**2).reshape(CELLS, CELLS)[:-1, :-1].reshape(-1, 1)
    faces = np.vstack([corners + [0, CELLS, 1], corners + [1, CELLS, CELLS + 1]]).astype(np.int32)
    places = result.canvas.to_pixels(vertices)[:, :2]
    # The helmet's ring lies askew, and would draw the eye from the face.
    level = (ramp(y, 10, 42) * ramp(x + 20 * ramp(y, 46, 30), -45, -51))[..., None]
    texture = result.image + level * (result.image[:, ::-1] - result.image.astype(np.float32))
    picture = render_mesh(vertices, faces, places, pose, SIZE, texture=texture)
    rim = cv2.erode(np.isfinite(result.depth).view(np.uint8), np.ones((9, 9)))
    beyond = np.repeat(255.0 * ((rim == 0) & (x > 0)).reshape(-1, 1), 3, axis=1)
    unseen = render_mesh(vertices, faces, beyond, pose, SIZE)[..., 0] / np.float32(255)
    return with_neck(picture, unseen, result, pose) if pose.yaw else picture


def with_neck(picture, unseen, result, pose):
    """The photo does not show the side of the neck, so its skin is continued over the mesh."""
    raster = rasterize(pose.apply(result.vertices), result.faces, (SIZE, SIZE))
    drawn = np.float32(raster.face >= 0)
    _, y, z = cv2.split(spread(raster.interpolate(result.vertices), drawn))
    below_collar = ramp(y + 0.16 * z, *COLLAR)
    is_skin = (unseen == 0) * ramp(y, 20, 30) * ramp(y, 82, 76) * drawn
    skin = blur(spread(picture.astype(np.float32), is_skin), 3)
    skin *= (1 - SHADOW * ramp(z, 45, 130))[..., None]
    neck = skin + below_collar[..., None] * (10 - skin)
    share = ramp(blur(unseen, 5), 0, 0.5) * blur(drawn, 1) * ramp(y, 8, 20)
    return np.rint(picture + share[..., None] * (neck - picture)).clip(0, 255).astype(np.uint8)


def main():
    for name, pose in VIEWS.items():
        write_bytes(sample(name).photo, encode_image(relief(pose), "png"))
        result = frontalize(read_image(sample(name).photo))
        write_still(result, Export("landmarks", "json"), sample(name).landmarks)
        print(name, result, result.quality)


if __name__ == "__main__":
    main()

"""Make the sample portraits and their landmark files again.

The astronaut photo is draped over her fitted head, and rendered turned and from the front. Run
`python -m illustrations.make_samples` in the project's folder. It overwrites the shipped samples.
"""

import cv2
import numpy as np

from benchmarks.heads import SIZE, view
from rff_napari import frontalize, read_image
from rff_napari.core.geometry import Pose
from rff_napari.export.kinds import Export
from rff_napari.export.stills import write_still
from rff_napari.graphics.fields import blur, push_pull_fill, ramp
from rff_napari.graphics.raster import rasterize
from rff_napari.graphics.synthetic import render_mesh
from rff_napari.io.atomic import write_bytes
from rff_napari.io.images import encode_image
from rff_napari.io.samples import sample

VIEWS = {"portrait": Pose.from_angles(30, -5, 0, 1.9, (205, 295, 0)), "portrait_frontal": view()}
GRID_SIZE = 500  # vertices along each side of the relief
EXTENT = 400.0  # mm that the relief spans
# mm of depth over which the fitted mesh takes over from the surroundings
CHEEK_DEPTH_RANGE = (62.0, 44.0)
SURROUNDINGS_DEPTH = 84.0  # mm; of the hair and the backdrop
FALLOFF_DISTANCE = 22.0  # mm beside the face over which the depth falls to theirs
NECK_SHADOW = 0.4  # the fraction by which the neck darkens toward the back
COLLAR_HEIGHT_RANGE = (105.0, 107.0)  # mm below the origin, where the skin gives way to the collar


def render_portrait(pose):
    """Render the astronaut photo, draped over a relief of her fitted head, in another pose."""
    result = frontalize(
        read_image(sample("astronaut").photo), stiffness=6, size=GRID_SIZE, extent=EXTENT
    )
    x, y = np.meshgrid(*result.canvas.axes())
    depth = np.nan_to_num(result.depth, nan=SURROUNDINGS_DEPTH)
    face = ramp(depth, *CHEEK_DEPTH_RANGE)
    face = np.minimum(face, blur(face, 2))
    distance_from_face = (
        cv2.distanceTransform((face < 0.5).view(np.uint8), cv2.DIST_L2, 5) * result.mm_per_pixel
    )
    # On a plane of this slope, hair and backdrop keep their width.
    plane = SURROUNDINGS_DEPTH + np.tan(np.radians(pose.yaw) / 2) * x
    surroundings = blur(
        plane
        + (push_pull_fill(depth, face) - plane) * np.exp(-distance_from_face / FALLOFF_DISTANCE),
        4,
    )
    vertices = np.dstack([x, y, surroundings + face * (depth - surroundings)]).reshape(-1, 3)
    corners = np.arange(GRID_SIZE**2).reshape(GRID_SIZE, GRID_SIZE)[:-1, :-1].reshape(-1, 1)
    faces = np.vstack(
        [corners + [0, GRID_SIZE, 1], corners + [1, GRID_SIZE, GRID_SIZE + 1]]
    ).astype(np.int32)
    texture_positions = result.canvas.to_pixels(vertices)[:, :2]
    # The helmet's ring lies askew, and would draw the eye from the face.
    mirror_weight = (ramp(y, 10, 42) * ramp(x + 20 * ramp(y, 46, 30), -45, -51))[..., None]
    texture = result.image + mirror_weight * (
        result.image[:, ::-1] - result.image.astype(np.float32)
    )
    picture = render_mesh(vertices, faces, texture_positions, pose, SIZE, texture=texture)
    rim = cv2.erode(np.isfinite(result.depth).view(np.uint8), np.ones((9, 9)))
    beyond = np.repeat(255.0 * ((rim == 0) & (x > 0)).reshape(-1, 1), 3, axis=1)
    unseen = render_mesh(vertices, faces, beyond, pose, SIZE)[..., 0] / np.float32(255)
    return with_neck(picture, unseen, result, pose) if pose.yaw else picture


def with_neck(picture, unseen, result, pose):
    """Continue the skin over the side of the neck, which the photo does not show.

    `unseen` is from 0 to 1 for each pixel of the picture: how far the photo lacks it.
    """
    raster = rasterize(pose.apply(result.vertices), result.faces, (SIZE, SIZE))
    drawn = np.float32(raster.face >= 0)
    _, y, z = cv2.split(push_pull_fill(raster.interpolate(result.vertices), drawn))
    below_collar = ramp(y + 0.16 * z, *COLLAR_HEIGHT_RANGE)
    is_skin = (unseen == 0) * ramp(y, 20, 30) * ramp(y, 82, 76) * drawn
    skin = blur(push_pull_fill(picture.astype(np.float32), is_skin), 3)
    skin *= (1 - NECK_SHADOW * ramp(z, 45, 130))[..., None]
    neck = skin + below_collar[..., None] * (10 - skin)
    opacity = ramp(blur(unseen, 5), 0, 0.5) * blur(drawn, 1) * ramp(y, 8, 20)
    return np.rint(picture + opacity[..., None] * (neck - picture)).clip(0, 255).astype(np.uint8)


def main():
    """Overwrite each sample portrait and its landmark file."""
    for name, pose in VIEWS.items():
        write_bytes(sample(name).photo, encode_image(render_portrait(pose), "png"))
        result = frontalize(read_image(sample(name).photo))
        write_still(result, Export("landmarks", "json"), sample(name).landmarks)
        print(name, result, result.quality)


if __name__ == "__main__":
    main()

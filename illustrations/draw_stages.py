"""Draw the README's first picture. Run `python -m illustrations.draw_stages`."""

from pathlib import Path

import cv2
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from rff_napari import frontalize, read_image
from rff_napari.core.geometry import Pose
from rff_napari.graphics.synthetic import render_mesh, shading
from rff_napari.gui.canvas import drawing
from rff_napari.gui.panels.result_pictures import depth_colours
from rff_napari.io.atomic import write_bytes
from rff_napari.io.images import encode_image
from rff_napari.io.samples import sample

SIDE = 512  # pixels: the side of a panel, and of the sample photo
CAPTION_HEIGHT = 56  # pixels
OUTPUT_WIDTH = 1800  # pixels
BACKDROP = (27, 29, 35)
SUBPIXEL_BITS = 4  # OpenCV draws at fixed-point coordinates
SUBPIXELS = 2**SUBPIXEL_BITS
POINT_RADIUS = 3.5  # pixels


def with_landmarks(photo, result):
    """Return the dimmed photo with its landmarks, coloured by weight; hollow on the far side."""
    picture = (0.75 * photo).astype(np.uint8)
    far = result.fit.face.far_side
    points = np.rint(SUBPIXELS * result.landmarks[:, :2]).astype(int)
    for link in drawing.LINKS[~far[drawing.LINKS].any(axis=1)]:
        cv2.line(picture, *points[link], (255, 255, 255), 1, cv2.LINE_AA, SUBPIXEL_BITS)
    colours = 255 * drawing.weight_colours(result.fit.shape.final.relative_weights)[:, :3]
    for point, colour, hidden in zip(points, colours.tolist(), far, strict=True):
        thickness = 1 if hidden else cv2.FILLED
        cv2.circle(
            picture,
            point,
            round(SUBPIXELS * POINT_RADIUS),
            colour,
            thickness,
            cv2.LINE_AA,
            SUBPIXEL_BITS,
        )
    return picture


def main():
    """Frontalize the sample portrait, and write a row of panels that show the stages."""
    photo = read_image(sample("portrait").photo)
    result = frontalize(photo, size=SIDE, extent=210)
    mesh = (result.vertices, result.faces)
    pose = result.pose
    smaller = Pose(0.9 * pose.scale, pose.rotation, pose.translation + np.array([0, -25, 0]))
    depth = depth_colours(None).applied_to(result.depth)
    panels = {
        "Input (a rendered head)": photo,
        "3D landmarks": with_landmarks(photo, result),
        "Fitted mesh": render_mesh(
            *mesh, shading(*mesh) * [225, 228, 233], smaller, SIDE, backdrop=BACKDROP
        ),
        "Frontal depth": np.where(depth[..., 3:] > 0, depth[..., :3], np.uint8(BACKDROP)),
        "Result": result.image,
    }
    figure = Image.new("RGB", (SIDE * len(panels), SIDE + CAPTION_HEIGHT), BACKDROP)
    for k, (title, pixels) in enumerate(panels.items()):
        figure.paste(Image.fromarray(pixels), (k * SIDE, 0))
        position = (k + 0.5) * SIDE, SIDE + CAPTION_HEIGHT / 2
        ImageDraw.Draw(figure).text(position, title, "white", ImageFont.load_default(32), "mm")
    small = np.array(
        figure.resize((OUTPUT_WIDTH, OUTPUT_WIDTH * figure.height // figure.width), Image.LANCZOS)
    )
    write_bytes(Path("docs/images/stages_wide.jpg"), encode_image(small, "jpg"))


if __name__ == "__main__":
    main()

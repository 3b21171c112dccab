"""Draw the figure of docs/measures.md. Run `python -m illustrations.draw_measures`."""

import matplotlib.pyplot as plt
import numpy as np

from benchmarks.material import sample_face
from rff_napari import frontalize
from rff_napari.graphics.canvas import Canvas
from rff_napari.graphics.synthetic import shading
from rff_napari.measure.measures import MEASURES, Z

LABEL_POSITIONS = {  # in mm, for the measures that are drawn
    "mouth_opening": (-62, 62),
    "mouth_width": (-66, 10),
    "left_eye_opening": (38, -8),
    "right_brow_height": (-70, -66),
    "left_mouth_corner_lift": (8, 64),
    "right_mouth_corner_height": (-76, -14),
    "lip_protrusion": (-8, 62),
}

result = frontalize(*sample_face("frontal"), size=640, extent=160)
points = result.fit.face.frontal_landmarks
mesh = result.fit.face.mesh
_, (front, side) = plt.subplots(1, 2, figsize=(9, 4.6), layout="constrained")
front.imshow(result.image, extent=(-80, 80, 80, -80))
profile = Canvas(640, 160, 30).draw(mesh, np.array([[0, 0, 1.0], [0, 1, 0], [-1, 0, 0]]))
grey = np.where(
    profile.face >= 0, profile.interpolate(shading(mesh.vertices, mesh.faces))[..., 0], 1
)
side.imshow(grey, "gray", extent=(-50, 110, 80, -80), vmin=0)
for name, position in LABEL_POSITIONS.items():
    measure = MEASURES[name]
    axes, coordinates = (side, [2, 1]) if measure.axis == Z else (front, [0, 1])
    start, end = (points[indices].mean(axis=0) for indices in (measure.start, measure.end))
    tip = np.where(np.arange(3) == measure.axis, end, start)
    axes.plot(*np.array([tip, end])[:, coordinates].T, ":", color="blue", linewidth=1)
    axes.plot(*np.array([start, tip])[:, coordinates].T, color="blue", linewidth=2.5)
    axes.plot(*points[measure.start + measure.end][:, coordinates].T, ".", color="cyan")
    axes.annotate(
        name,
        (0.75 * start + 0.25 * tip)[coordinates],
        position,
        arrowprops={"arrowstyle": "-", "linewidth": 0.6},
        bbox={"facecolor": "white", "linewidth": 0, "pad": 2},
    )
for axes in (front, side):
    axes.set_axis_off()
plt.savefig("docs/images/measures.png", dpi=85)

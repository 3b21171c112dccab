"""The mask of the face proper, against the fitted mesh's ears and neck."""

import numpy as np
import pytest
from PIL import Image

from benchmarks.heads import astronaut_head, view
from benchmarks.material import sample_face
from rff_napari import frontalize
from rff_napari.graphics.raster import rasterize


@pytest.mark.parametrize(("yaw", "pitch"), [(0, 0), (35, 0), (-20, -15)])
def test_it_holds_the_features_and_neither_ears_nor_neck(yaw, pitch):
    result = frontalize(astronaut_head().render(view(yaw, pitch)))
    mask = result.face_mask
    columns, rows = np.rint(result.frontal_landmarks[17:, :2]).astype(int).T
    assert mask[rows, columns].all()
    assert mask[rows.min() - round(20 / result.mm_per_pixel), 192]  # the forehead
    assert np.isfinite(result.depth[mask]).all()

    x, y, z = result.vertices.T
    chin_y = (result.frontal_landmarks[8, 1] - 191.5) * result.mm_per_pixel
    half_width = np.ptp(result.frontal_landmarks[:17, 0]) / 2 * result.mm_per_pixel
    parts = {"ears": (np.abs(x) > half_width + 5) & (z > 40), "neck": y > chin_y + 5}
    raster = rasterize(result.canvas.to_pixels(result.vertices), result.faces, mask.shape)
    for name, vertices in parts.items():
        pixels = raster.interpolate(np.float32(vertices)[:, None])[..., 0] > 0.5
        assert pixels.sum() > 300, name
        assert not (pixels & mask).any(), name


def test_it_is_exported_and_needs_no_picture(tmp_path):
    result = frontalize(None, sample_face()[1])
    (path,) = result.save(tmp_path, "a", "face-mask")
    assert path.name == "a_face_mask.png"
    assert np.array_equal(np.asarray(Image.open(path)), 255 * result.face_mask)
    assert 0.4 < result.face_mask.sum() / np.isfinite(result.depth).sum() < 0.8

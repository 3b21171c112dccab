import subprocess
import sys

import cv2
import numpy as np
import pytest

from benchmarks.material import sample_face
from rff_napari import NoFaceError, RffError, frontalize
from rff_napari.core.photo import Photo
from rff_napari.detect import fan
from rff_napari.detect.faces import detect_face, detect_faces, detect_in_box
from rff_napari.io.samples import sample
from tests.helpers import TURNED

IMAGE, POINTS = sample_face()


@pytest.mark.parametrize("name", ["turned", "frontal", "astronaut"])
def test_stored_landmarks_are_the_detector_s(name):
    image, points = sample_face(name)
    assert detect_face(Photo(image), "mediapipe").points == pytest.approx(points, abs=0.5)


def test_small_faces_in_a_group_photo():
    group = np.full((1500, 2000, 3), 120, np.uint8)
    positions = [(90, 100), (1700, 200), (900, 1250)]
    for (x, y), side in zip(positions, (240, 170, 130), strict=True):
        group[y : y + side, x : x + side] = cv2.resize(
            IMAGE, (side, side), interpolation=cv2.INTER_AREA
        )
    noses = [landmarks.points[30, :2] for landmarks in detect_faces(Photo(group), "mediapipe")]
    assert np.array(noses) == pytest.approx(
        positions + np.outer([240, 170, 130], POINTS[30, :2] / 512), abs=4
    )
    assert frontalize(group, face=3).landmarks[30, 1] > 1250
    with pytest.raises(NoFaceError, match="no face 4: 3 found"):
        frontalize(group, face=4)
    boxed = detect_in_box(Photo(group), np.array([[930, 1290], [1000, 1365]]), "mediapipe")
    assert boxed.points[30, :2] == pytest.approx(noses[2], abs=2)


@pytest.fixture
def fresh_fan():
    fan.fan_network.cache_clear()
    yield
    fan.fan_network.cache_clear()


def test_fan_without_the_extra(fresh_fan, monkeypatch, rff, tmp_path):
    monkeypatch.setitem(sys.modules, "face_alignment", None)
    printed = rff("frontalize", TURNED, "-o", tmp_path, "--detector", "fan", status=1)
    assert printed.count("\n") == 1
    assert "[fan]" in printed


@pytest.fixture
def torch_cache(fresh_fan, tmp_path, monkeypatch):
    """An empty cache, and weights' addresses that are local files which do not exist."""
    library = pytest.importorskip("face_alignment")
    monkeypatch.setenv("TORCH_HOME", str(tmp_path))
    monkeypatch.setenv("RFF_DEVICE", "cpu")
    urls = library.api.models_urls
    for name, url in urls.items():
        monkeypatch.setitem(urls, name, (tmp_path / "absent" / url.rpartition("/")[2]).as_uri())
    (tmp_path / "hub" / "checkpoints").mkdir(parents=True)
    return {
        name: tmp_path / "hub" / "checkpoints" / url.rpartition("/")[2]
        for name, url in urls.items()
    }


def test_fan_without_weights(torch_cache):
    with pytest.raises(RffError, match=r"without internet, put .*3DFAN4.* into .*checkpoints"):
        frontalize(IMAGE, detector="fan")


def test_fan_s_wiring_with_stand_in_weights(torch_cache):
    """The real library runs both networks; hooks then put known answers in their place."""
    import torch
    from face_alignment.models import FAN, ResNetDepth

    torch.manual_seed(0)
    torch.save(FAN(4).state_dict(), torch_cache["3DFAN-4"])
    torch.save({"state_dict": ResNetDepth().state_dict()}, torch_cache["depth"])
    network, placed = fan.fan_network(), {}

    def heatmaps(_, given, found):
        # The points are found in the crop that the library made, so its geometry is under test too.
        crop = (given[0][0].permute(1, 2, 0) * 255).byte().numpy()
        points = detect_face(Photo(crop), "mediapipe").points
        placed.setdefault("points", points)  # a second pass is on the mirrored crop
        rows, columns = np.mgrid[:64, :64] * 4 + 1.5
        squares = (columns - points[:, :1, None]) ** 2 + (rows - points[:, 1:2, None]) ** 2
        maps = torch.tensor(np.exp(-squares / 32), dtype=torch.float32)[None]
        return [maps] if isinstance(found, list) else maps

    def depths(*_):
        return torch.tensor(-placed["points"][None, :, 2], dtype=torch.float32)  # toward the camera

    network.face_alignment_net.register_forward_hook(heatmaps)
    network.depth_prediciton_net.register_forward_hook(depths)
    result = frontalize(IMAGE, detector="fan")
    landmarks = result.fit.face.given
    assert landmarks.scheme == "ibug"
    assert np.abs(landmarks.points - POINTS).mean(axis=0).max() < 4
    assert result.pose.yaw == pytest.approx(28, abs=5)


def test_without_litert_given_landmarks_work_and_detection_names_the_cause(tmp_path):
    """As on an Intel Mac, even if the weights are there."""
    script = (
        "import sys; sys.modules['ai_edge_litert'] = None; "
        "from rff_napari.cli.main import main; sys.exit(main(sys.argv[1:]))"
    )
    command = [sys.executable, "-c", script, "frontalize", TURNED, "-o", tmp_path]
    refused = subprocess.run(command, capture_output=True, text=True)
    assert refused.returncode == 1
    assert refused.stderr.count("needs the package ai-edge-litert") == 1
    given = ["--landmarks", sample("turned").landmarks, "--export", "frontal,fit"]
    assert subprocess.run(command + given, capture_output=True).returncode == 0
    assert (tmp_path / "turned_frontal.png").exists()

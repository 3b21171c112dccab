import csv
import io
import json
import pickle
import re
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import matplotlib
import numpy as np
import pytest
import tifffile
import trimesh
from PIL import Image
from threadpoolctl import threadpool_info

from benchmarks.material import sample_face, swaying_frames, write_video
from rff_napari import RffError, frontalize, frontalize_clip
from rff_napari.io.video import read_frames
from tests.helpers import TURNED, copy

IMAGE, POINTS = sample_face()


@pytest.fixture(scope="module")
def video(tmp_path_factory):
    frames = list(swaying_frames(12))
    frames[7] = np.zeros_like(frames[0])
    return write_video(tmp_path_factory.mktemp("clip") / "clip.mp4", frames, sound="aac")


@pytest.fixture(scope="module")
def clip(video):
    return frontalize_clip(video, size=96)


def contents(folder):
    files = (
        p for p in folder.rglob("*") if p.is_file() and "rff" not in str(p.relative_to(folder))
    )
    return {path.relative_to(folder): path.read_bytes() for path in files}


@pytest.mark.parametrize("number", range(3))
def test_the_manual_s_recipes(number, request, video, tmp_path, monkeypatch):
    manual = (request.config.rootpath / "docs" / "python.md").read_text("utf-8")
    recipe, names = re.findall(r"```python\n(.*?)```", manual, re.DOTALL)[number], {}
    if "torch" in recipe:
        pytest.importorskip("torch")
    monkeypatch.chdir(copy(TURNED, tmp_path / "photo.png").parent)
    matplotlib.use("agg")
    copy(video, tmp_path / "clip.mp4")
    exec(recipe, names)
    if number == 0:
        assert len(trimesh.load_mesh("out/photo_mesh.obj").faces) == len(names["result"].faces)
    elif number == 1:
        assert names["tensor"].shape == (12, 88, 88)
        assert abs(float(names["tensor"][0].mean())) < 2
    else:
        assert Image.open("opening.png").width > 100


def test_a_photo_saves_what_the_command_writes(tmp_path, rff):
    result, exports = frontalize(IMAGE), "frontal,mesh:obj,mouth,fit,depth"
    paths = result.save(tmp_path / "python", "turned", exports)
    rff("frontalize", TURNED, "-o", tmp_path / "command", "--export", exports)
    ours, theirs = contents(tmp_path / "python"), contents(tmp_path / "command")
    assert {path.name for path in paths} == {path.name for path in theirs}
    assert [name.name for name in theirs if ours[name] != theirs[name]] == []
    assert np.array_equal(
        np.load(tmp_path / "command" / "turned_mouth.npz")["data"], [result.mouth]
    )
    assert np.array_equal(Image.open(io.BytesIO(result._repr_png_())), result.image)


def test_a_clip_saves_what_the_command_writes(clip, video, tmp_path, rff):
    exports = "frontal,frontal:png,mouth,fit"
    paths = clip.save(tmp_path / "python", "clip", exports)
    assert set(paths) == set((tmp_path / "python").iterdir())
    rff("frontalize", video, "-o", tmp_path / "command", "--export", exports, "--size", 96)
    assert contents(tmp_path / "python") == contents(tmp_path / "command")
    assert np.array_equal(np.load(tmp_path / "command" / "clip_mouth.npz")["data"], clip.mouth)
    frame = Image.open(tmp_path / "command" / "clip_frontal_png" / "000009.png")
    assert np.array_equal(frame, clip[9].image)
    with (tmp_path / "command" / "clip_fit.csv").open() as file:
        rows = list(csv.DictReader(file))
    for name, values in clip.measures.items():
        assert [float(row[name]) for row in rows] == pytest.approx(values, abs=1e-4)
        assert [row[f"{name}_unseen"] == "1" for row in rows] == clip.unseen[name].tolist()


def test_a_clip_is_a_sequence_of_results(clip):
    assert (len(clip), clip.mouth.shape, clip.mouth.dtype) == (12, (12, 96, 96), np.uint8)
    assert clip.times == pytest.approx(np.arange(12) / 25)
    assert (
        np.flatnonzero(clip.bridged).tolist() == np.flatnonzero(clip.quality < 0.5).tolist() == [7]
    )
    assert clip.unseen["mouth_opening"].tolist() == clip.bridged.tolist()
    for k in (-1, 3, 7):
        assert np.array_equal(clip[k].mouth, clip.mouth[k])
        assert clip[k].quality == clip.quality[k]
        assert clip[k].measures == {name: values[k] for name, values in clip.measures.items()}
    assert [result.pose.yaw for result in clip][5] == clip[5].pose.yaw
    assert clip[0].pose_weights.shape == (68,)
    assert Image.open(io.BytesIO(clip._repr_png_())).size == (8 * 96, 96)
    with pytest.raises(IndexError):
        clip[12]


def test_arrays_rates_and_given_landmarks(clip, video):
    frames = np.array([pixels for _, pixels in read_frames(video)])
    assert np.array_equal(frontalize_clip(frames).mouth, clip.mouth)
    assert frontalize_clip(frames, fps=50).times == pytest.approx(np.arange(12) / 50)
    assert len(frontalize_clip(video, fps=50)) == 24
    marks = [
        None if gone else result.landmarks for result, gone in zip(clip, clip.bridged, strict=True)
    ]
    given, alone = frontalize_clip(frames, marks), frontalize_clip(None, marks)
    assert given.bridged.tolist() == clip.bridged.tolist()
    widths = [np.ptp(frame.frontal_landmarks[[48, 54], 0]) * frame.mm_per_pixel for frame in clip]
    assert alone.measures["mouth_width"] == pytest.approx(widths, abs=0.5)


@pytest.mark.parametrize(
    ("arguments", "options", "cause"),
    [((TURNED,), {}, "no video"), ((IMAGE,), {}, "expected frames"), ((None,), {}, "give a clip"),
     ((IMAGE[None], [POINTS] * 2), {}, "for 2 frames"), ((IMAGE[None], POINTS), {}, "frame 0"),
     ((IMAGE[None], [None]), {}, "no frame has"), ((IMAGE[None],), {"fps": 0}, "fps must"),
     (("absent.mp4",), {}, "No such file"), ((IMAGE[None],), {"face": 2}, "no face 2")],
)  # fmt: skip
def test_bad_clips_are_named(arguments, options, cause):
    with pytest.raises(RffError, match=cause):
        frontalize_clip(*arguments, **options)


def test_memory_does_not_grow_with_the_pixels():
    class Frames:
        def __init__(self, count):
            self.shape = (count, *IMAGE.shape)

        def __getitem__(self, _):
            return IMAGE.copy()

    def peak(count):
        tracemalloc.start()
        assert len(frontalize_clip(Frames(count)).mouth) == count
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    peak(2)
    assert peak(60) - peak(30) < 2 * IMAGE.nbytes


def test_calls_from_threads(clip, turned):
    before = [pool["num_threads"] for pool in threadpool_info()]
    with ThreadPoolExecutor(4) as pool:
        photos = list(pool.map(lambda _: frontalize(IMAGE, POINTS).image, range(4)))
        crops = list(pool.map(lambda k: clip[k].mouth, [9, 0, 11, 4, 5, 1]))
    assert all(np.array_equal(image, turned.image) for image in photos)
    assert np.array_equal(crops, clip.mouth[[9, 0, 11, 4, 5, 1]])
    assert [pool["num_threads"] for pool in threadpool_info()] == before
    assert np.array_equal(pickle.loads(pickle.dumps(clip[3])).vertices, clip[3].vertices)


@pytest.mark.parametrize("start", ["fork", "spawn"])
def test_a_data_loader_s_workers(start, clip, video):
    loading = pytest.importorskip("torch.utils.data")
    from tests.datasets import Mouths

    expected = [clip[k].mouth for k in (5, 2, 10)] + [clip.mouth[0]]  # the parent has the file open
    options = {"num_workers": 2, "multiprocessing_context": start, "timeout": 120}
    loader = loading.DataLoader(Mouths(clip, [5, 2, 10, video]), batch_size=None, **options)
    assert np.array_equal([crop.numpy() for crop in loader], expected)
    assert np.array_equal(clip[11].mouth, clip.mouth[11])


def test_landmarks_alone(turned, tmp_path, rff):
    result = frontalize(None, POINTS)
    assert result.pose.yaw == pytest.approx(turned.pose.yaw, abs=4)
    assert result.measures == pytest.approx(turned.measures, abs=2.5)
    assert not result.warnings
    np.save(tmp_path / "points.npy", POINTS)
    rff("frontalize", tmp_path / "points.npy", "-o", tmp_path, "--export", "mesh,depth,fit")
    assert np.array_equal(tifffile.imread(tmp_path / "points_depth.tif"), result.depth, True)
    assert len(trimesh.load_mesh(tmp_path / "points_mesh.glb").faces) == len(result.faces)
    assert json.loads((tmp_path / "points_fit.json").read_text())["measures"] == result.measures
    assert "needs a picture" in rff("frontalize", tmp_path / "points.npy", "-o", tmp_path, status=1)
    for name in ("image", "mouth", "measured"):
        with pytest.raises(RffError, match="no picture"):
            getattr(result, name)
    np.save(tmp_path / "take.npy", [POINTS[:, :2] + k for k in range(5)])
    rff("frontalize", tmp_path / "take.npy", "-o", tmp_path, "--export", "fit,mesh:ply")
    assert len((tmp_path / "take_fit.csv").read_text().splitlines()) == 1 + 5

"""Folders of frames, their landmark files and the run's table, in the window."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.heads import astronaut_head, view
from rff_napari.project.project import Project
from tests.helpers import save


def test_a_folder_gets_its_rate_its_landmarks_and_a_table(user, tmp_path):
    head = astronaut_head()
    (tmp_path / "points").mkdir()
    for k in (1, 2, 3, 6, 7):
        save(head.render(view(k)), tmp_path / "take" / f"{k}.png")
        np.savetxt(tmp_path / "points" / f"{k:03d}.txt", view(k).apply(head.landmarks)[:, :2])
    user.dock.inputs.add([tmp_path / "take"])
    user.wait()
    assert "25 frames a second were assumed" in user.message

    user.tab("Stages").inputs["input_fps"].value = 50
    user.wait()
    assert user.session.loaded.frame_times() == pytest.approx([0, 0.02, 0.04, 0.1, 0.12])
    user.drop(tmp_path / "points")
    assert user.session.face.track.scheme == "ibug"

    export = user.tab("Export")
    export.kinds["frontal"].setChecked(False)
    export.kinds["table"].setChecked(True)
    export.export_to(tmp_path / "out")
    user.wait()
    table = pd.read_csv(tmp_path / "out" / "rff_table.csv")
    assert table["bridged"].tolist() == [0, 0, 0, 1, 1, 0, 0]
    assert table["time"].max() == pytest.approx(0.12)

    user.session.project.save(tmp_path / "study.rff")
    assert Project.open(tmp_path / "study.rff").settings.input_fps == 50

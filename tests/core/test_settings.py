"""Every setting reaches the command, the window, the manual and the reruns after a change."""

from dataclasses import fields

import pytest

from rff_napari.cli.main import main
from rff_napari.core.settings import FIT_SETTINGS, TRACK_SETTINGS, Settings
from rff_napari.gui.panels.stages import STAGES
from rff_napari.pipeline.incremental import STAGE_SETTINGS

NAMES = {field.name for field in fields(Settings)}


def test_each_setting_has_an_option_a_control_and_a_row_in_the_manual(capsys, request):
    with pytest.raises(SystemExit):
        main(["frontalize", "--help"])
    usage = capsys.readouterr().out
    manual = (request.config.rootpath / "docs" / "python.md").read_text("utf-8")
    controls = {parameter.name for stage in STAGES.values() for parameter in stage}
    for name in NAMES:
        assert f"--{name.replace('_', '-')}" in usage
        assert f"`{name}`" in manual
        assert name in controls


def test_a_change_of_any_setting_reruns_something():
    staged = {name for names in STAGE_SETTINGS.values() for name in names}
    assert staged | {"detector", *TRACK_SETTINGS} == NAMES
    assert set(TRACK_SETTINGS) <= set(FIT_SETTINGS) <= NAMES

"""Computing a result for the window, with as much as possible reused from the previous one."""

from dataclasses import dataclass, field
from typing import Any

from ... import pipeline
from ...core.stopwatch import timing
from ...pipeline.result import Frontalization
from ...trust.quality import QualityReport
from ...video.clip_quality import ClipQualityReport

RATING_DECIMALS = 3  # of the figures that are stored with an entry


@dataclass(frozen=True, eq=False)
class Computed:
    """A result, with the job that gave it.

    Attributes
    ----------
    job, result
        The pipeline's input and output.
    is_exact
        False for a preview, which is what a drag shows while the mouse button is down.
    seconds
        The time that each stage took when it last ran. It is empty for a preview.
    """

    job: pipeline.Job
    result: Frontalization
    is_exact: bool = True
    seconds: dict[str, float] = field(default_factory=dict)


def compute_preview(job: pipeline.Job, previous: Computed | None) -> Computed:
    """Compute a small, quick result, starting from the previous fit if it is comparable."""
    initial_fit = None
    if previous and previous.job.model is job.model and previous.job.settings == job.settings:
        initial_fit = previous.result.fit
    return Computed(job, pipeline.preview(job, initial_fit), is_exact=False)


def compute_exact(
    job: pipeline.Job, previous: Computed | None, force: str, *, with_mouth: bool
) -> Computed:
    """Compute the full result, reusing the unchanged stages before the stage `force`.

    The cached properties that the panels read are evaluated here too, so that the GUI thread does
    not have to. The mouth crop is among them if `with_mouth` is set.
    """
    with timing() as seconds:
        if previous and previous.is_exact:
            result = pipeline.rerun(job, previous.job, previous.result, force)
        else:
            result = pipeline.run(job)
        _ = result.fit.rigid, result.measured
    if with_mouth:
        _ = result.mouth
    previous_seconds = previous.seconds if previous else {}
    return Computed(job, result, seconds=previous_seconds | seconds)


def rounded(figure: Any) -> float:
    """Return a quality or an uncertainty as it is stored."""
    return round(float(figure), RATING_DECIMALS)


def rating_of(report: QualityReport | ClipQualityReport) -> dict[str, Any]:
    """Return the fields of an entry that a quality report gives."""
    return {"quality": rounded(report.quality), "note": "; ".join(report.warnings)}

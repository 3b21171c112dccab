"""What a user needs to know of a run over many clips: their warnings, and a look at the worst."""

import io
import zipfile
from collections import Counter
from contextlib import suppress
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from ..core.errors import RffError
from ..io.atomic import write_bytes
from ..io.images import encode_image
from ..picture.mouth import SIZE
from ..trust.quality import FLAGS, WARNING_QUALITY
from ..video.clip import Clip
from .receipts import Receipt, all_receipts, receipt_path

SHEET_NAME = "rff_worst_clips.png"
SHEET_CLIPS = 12
SHEET_FRAMES = 10  # of each clip
CAPTION_HEIGHT = 20  # pixels
FONT_SIZE = 13  # pixels
MARK_HEIGHT = 4  # pixels; the bar under a frame that has a warning
MARK_COLOUR = "#ff3030"
MAX_NAME_LENGTH = 70  # characters; a longer name loses its start
FLAG_LABELS = {
    "bridged": "the person, their landmarks or a frame is missing",
    "no_face": "no face at the landmarks",
    "unsure": "the detector is unsure",
    "misplaced": "the landmarks miss the face",
    "outside": "the face leaves the picture",
    "covered": "the mouth is covered",
    "turned": "the face is turned too far",
    "tilted": "the face is tilted too far",
    "misfit": "the landmarks do not fit the model",
    "tiny": "the face is too small",
    "bad_pin": "a pin is impossible",
}


def _sheet_frames(qualities: np.ndarray) -> np.ndarray:
    """Return evenly spaced frames of a clip with these (T,) qualities, the worst among them."""
    frames = np.unique(np.linspace(0, len(qualities) - 1, SHEET_FRAMES).round().astype(int))
    worst = qualities.argmin()
    frames[np.abs(frames - worst).argmin()] = worst
    return frames


def _sample_path(folder: Path, stem: Path) -> Path:
    return receipt_path(folder, stem).with_suffix(".npz")


def keep_sample(clip: Clip, folder: Path, stem: Path) -> None:
    """Store a clip's crops for the sheet beside its receipt. This is for a run without `mouth`."""
    qualities = clip.qualities
    frames = _sheet_frames(qualities)
    crops = [clip.output_frame(frame).mouth for frame in frames.tolist()]
    buffer = io.BytesIO()
    np.savez_compressed(buffer, data=crops, quality=qualities[frames])
    write_bytes(_sample_path(folder, stem), buffer.getvalue())


def _read_sample(folder: Path, receipt: Receipt) -> tuple[np.ndarray, np.ndarray] | None:
    """Return a few of a clip's latest mouth crops and their qualities; None if there are none."""
    with suppress(OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
        paths = folder / f"{receipt.stem}_mouth.npz", _sample_path(folder, Path(receipt.stem))
        latest = max((path for path in paths if path.exists()), key=lambda p: p.stat().st_mtime_ns)
        with np.load(latest) as stored:
            frames = _sheet_frames(stored["quality"])
            return stored["data"][frames], stored["quality"][frames]
    return None


def summarize_clips(folder: Path) -> list[str]:
    """Write the sheet of an output folder's worst clips, and return the lines to tell the user.

    Like the manifest, it covers all runs into that folder. Fewer than two clips get neither.
    """
    clips = [r for r in all_receipts(folder) if r.state == "done" and "flags" in r.measures]
    sheet = folder / SHEET_NAME
    with suppress(OSError):
        sheet.unlink()
    if len(clips) < 2:
        return []
    counts = Counter(flag for clip in clips for flag in clip.measures["flags"])
    warned = sum(bool(clip.measures["flags"]) for clip in clips)
    verdict = f"of which {warned} with a warning" if warned else "none flagged"
    lines = [f"Clips with results: {len(clips)}, {verdict}"]
    lines += [f"{counts[flag]:8}  {FLAG_LABELS[flag]} ({flag})" for flag in FLAGS if counts[flag]]
    clips.sort(key=lambda clip: (not clip.measures["flags"], clip.measures["quality"]))
    worst = [(c, sample) for c in clips[:SHEET_CLIPS] if (sample := _read_sample(folder, c))]
    if not worst:
        return lines
    rows = [_sheet_row(rank, clip, sample) for rank, (clip, sample) in enumerate(worst, 1)]
    try:
        write_bytes(sheet, encode_image(np.vstack(rows), "png"))
    except RffError as error:
        return [*lines, str(error)]
    lines.append(f"The mouth crops of the worst {len(rows)}: {sheet}")
    # The sheet's font has ASCII only.
    named = [(rank, c.stem) for rank, (c, _) in enumerate(worst, 1) if not c.stem.isascii()]
    return lines + [
        f"  row {rank} is {stem.encode(errors='replace').decode()}" for rank, stem in named
    ]


def _sheet_row(rank: int, clip: Receipt, sample: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
    """Return a clip's caption, and the crops of its `sample`, as uint8 RGB."""
    row = Image.new("RGB", (SHEET_FRAMES * SIZE, CAPTION_HEIGHT + SIZE))
    draw = ImageDraw.Draw(row)
    name = f"{rank}. " + clip.stem[-MAX_NAME_LENGTH:].encode("ascii", "replace").decode()
    caption = (
        f"{name}   quality {clip.measures['quality']:.2f}   {', '.join(clip.measures['flags'])}"
    )
    draw.text((4, 3), caption, font=ImageFont.load_default(FONT_SIZE))
    for column, (crop, quality) in enumerate(zip(*sample, strict=True)):
        left = column * SIZE
        row.paste(Image.fromarray(crop), (left, CAPTION_HEIGHT))
        if quality < WARNING_QUALITY:
            draw.rectangle(
                (left, row.height - MARK_HEIGHT, left + SIZE - 1, row.height), MARK_COLOUR
            )
    return np.asarray(row)

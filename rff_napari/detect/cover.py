"""The cover classifier, which finds where something lies in front of the mouth or the eyes.

The landmark network places a mouth on a mask as readily as on lips, but its inner layers tell the
two apart. The classifier in `cover_classifier.npz` reads them cell by cell, through one small
hidden layer; `python -m training.cover` fits it.

It was fitted on drawn hands, masks, microphones, cups and sunglasses, over faces of the Face
Research Lab London Set (DeBruine and Jones, 2017; CC BY 4.0), Pointing'04 (Gourier, Hall and
Crowley, 2004), the GRID corpus (Cooke, Barker, Cunningham and Shao, 2006), FairFace (Kärkkäinen and
Joo, 2021; CC BY 4.0), the Congressional Pictorial Directory (public domain), and renders of
ICT-FaceKit (USC Institute for Creative Technologies; MIT).
"""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import cv2
import numpy as np

from .networks import NetworkPass, to_crop_pixels

TABLE = Path(__file__).with_name("cover_classifier.npz")
CELLS = 32  # along each side of the landmark network's crop


@dataclass(frozen=True, eq=False)
class CoverMap:
    """Where a face is covered, over the landmark network's crop.

    Attributes
    ----------
    probabilities : (32, 32) probability that a cell shows something other than the face.
    to_photo : (2, 3) affine map from the crop's pixels to the photo's.
    """

    probabilities: np.ndarray
    to_photo: np.ndarray

    @classmethod
    def from_network_pass(cls, network_pass: NetworkPass) -> CoverMap:
        """Classify the cells of a network pass. This costs a few percent of the pass itself."""
        hidden_weights, hidden_bias, output_weights, output_bias = _classifier()
        # The hidden layer is linear up to its ReLU, so each input is projected before upsampling.
        parts = []
        start = 0
        for layer in network_pass.layers:
            side, _, channels = layer.shape
            part = layer.reshape(-1, channels) @ hidden_weights[start : start + channels]
            parts.append(part.reshape(side, side, -1))
            start += channels
        parts[-1] += hidden_bias  # cheapest at the coarsest layer; upsampling keeps a constant
        hidden = parts[0]
        for part in parts[1:]:
            hidden += upsample_to_cells(part)
        logits = np.maximum(hidden, 0, out=hidden) @ output_weights + output_bias
        return cls(1 / (1 + np.exp(-logits.clip(-30, 30))), network_pass.to_photo)

    def at(self, points: np.ndarray) -> np.ndarray:
        """Return the (m, n) probabilities of a cover at (m, n, 2) positions in the photo."""
        cells = to_crop_pixels(points, self.to_photo, CELLS)
        return cv2.remap(self.probabilities, cells, None, cv2.INTER_LINEAR)


def upsample_to_cells(layer: np.ndarray) -> np.ndarray:
    """Upsample an (n, n, channels) layer to (CELLS, CELLS, channels)."""
    return layer if len(layer) == CELLS else cv2.resize(layer, (CELLS, CELLS))


@cache
def _classifier() -> list[np.ndarray]:
    with np.load(TABLE) as stored:
        return [stored[name].astype(np.float32) for name in ("inward", "bias", "outward", "offset")]

"""Named expression scores from 0 to 1, by MediaPipe's blend shape network.

The names are those of Apple's ARKit, in the network's order. It has `_neutral` in place of
ARKit's `tongueOut`. Left and right are the subject's.
"""

import numpy as np

from ..detect.networks import networks

BLENDSHAPES = (
    "_neutral", "browDownLeft", "browDownRight", "browInnerUp", "browOuterUpLeft",
    "browOuterUpRight", "cheekPuff", "cheekSquintLeft", "cheekSquintRight", "eyeBlinkLeft",
    "eyeBlinkRight", "eyeLookDownLeft", "eyeLookDownRight", "eyeLookInLeft", "eyeLookInRight",
    "eyeLookOutLeft", "eyeLookOutRight", "eyeLookUpLeft", "eyeLookUpRight", "eyeSquintLeft",
    "eyeSquintRight", "eyeWideLeft", "eyeWideRight", "jawForward", "jawLeft", "jawOpen", "jawRight",
    "mouthClose", "mouthDimpleLeft", "mouthDimpleRight", "mouthFrownLeft", "mouthFrownRight",
    "mouthFunnel", "mouthLeft", "mouthLowerDownLeft", "mouthLowerDownRight", "mouthPressLeft",
    "mouthPressRight", "mouthPucker", "mouthRight", "mouthRollLower", "mouthRollUpper",
    "mouthShrugLower", "mouthShrugUpper", "mouthSmileLeft", "mouthSmileRight", "mouthStretchLeft",
    "mouthStretchRight", "mouthUpperUpLeft", "mouthUpperUpRight", "noseSneerLeft", "noseSneerRight",
)  # fmt: skip
# The blend shape network's input, among the landmark network's 478 points: the face's oval, brows,
# eyes and lips, the nose's ridge, and the irises.
INPUT_POINTS = [
    0, 1, 4, 5, 6, 7, 8, 10, 13, 14, 17, 21, 33, 37, 39, 40, 46, 52, 53, 54, 55, 58, 61, 63, 65, 66,
    67, 70, 78, 80, 81, 82, 84, 87, 88, 91, 93, 95, 103, 105, 107, 109, 127, 132, 133, 136, 144,
    145, 146, 148, 149, 150, 152, 153, 154, 155, 157, 158, 159, 160, 161, 162, 163, 168, 172, 173,
    176, 178, 181, 185, 191, 195, 197, 234, 246, 249, 251, 263, 267, 269, 270, 276, 282, 283, 284,
    285, 288, 291, 293, 295, 296, 297, 300, 308, 310, 311, 312, 314, 317, 318, 321, 323, 324, 332,
    334, 336, 338, 356, 361, 362, 365, 373, 374, 375, 377, 378, 379, 380, 381, 382, 384, 385, 386,
    387, 388, 389, 390, 397, 398, 400, 402, 405, 409, 415, 454, 466, *range(468, 478),
]  # fmt: skip
# The iBUG landmarks of each part of the face, by the first word of a score's name.
PART_LANDMARKS = {
    "brow": {"left": [23, 24, 25], "right": [18, 19, 20], "middle": [21, 22]},
    "eye": {"left": [43, 44, 46, 47], "right": [37, 38, 40, 41], "middle": []},
    "cheek": {"left": [46, 47, 35], "right": [40, 41, 31], "middle": []},
    "nose": {"left": [34, 35], "right": [31, 32], "middle": []},
    "mouth": {"left": [54], "right": [48], "middle": [51, 57, 62, 66]},
    "jaw": {"left": [], "right": [], "middle": [57, 66]},
}
# These depend on both corners of the mouth. Their "Left" or "Right" is a direction, not a side.
NEED_BOTH_MOUTH_CORNERS = ("cheekPuff", "mouthLeft", "mouthRight", "jawLeft", "jawRight")
NO_BLENDSHAPES_NOTE = (
    "there are no blend shapes, and the measures come from the landmarks alone, since the default "
    "detector's weights are not at hand"
)


def score_blendshapes(mesh: np.ndarray) -> dict[str, float]:
    """Return the scores by name for the landmark network's points.

    `mesh` is (478, 2) or (478, 3), with y down and in any unit.
    """
    network = networks().blendshapes
    if network is None:
        return {}
    scores = network(mesh[INPUT_POINTS, :2].astype(np.float32))[0]
    return dict(zip(BLENDSHAPES, scores.ravel().tolist(), strict=True))


def _landmark_groups(name: str) -> list[list[int]]:
    """Return the groups of landmarks that a score depends on."""
    if name in NEED_BOTH_MOUTH_CORNERS:
        return [PART_LANDMARKS["mouth"]["left"], PART_LANDMARKS["mouth"]["right"]]
    if name.endswith("Left"):
        side = "left"
    elif name.endswith("Right"):
        side = "right"
    else:
        side = "middle"
    return [sides[side] for part, sides in PART_LANDMARKS.items() if name.startswith(part)]


# The groups of landmarks that must be visible for each score.
BLENDSHAPE_LANDMARKS = {name: _landmark_groups(name) for name in BLENDSHAPES}

"""The iBUG landmarks that the code refers to by name. Left and right are the subject's."""

CHIN = 8
LEFT_JAW_END = 16  # beside the ear; its x is half the face's width
RIGHT_BROW_MIDDLE = 19
NOSE_BRIDGE = 27
RIGHT_EYE_OUTER_CORNER = 36
LEFT_EYE_OUTER_CORNER = 45

JAW = slice(0, 17)
INNER_FACE = slice(17, 68)  # all but the jaw
BROWS = slice(17, 27)
RIGHT_EYE = slice(36, 42)
LEFT_EYE = slice(42, 48)
INNER_LIPS = slice(60, 68)
LIPS = slice(48, 68)

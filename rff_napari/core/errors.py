"""The errors whose messages are meant for users."""


class RffError(ValueError):
    """Raised for bad input or a missing resource.

    Typical causes are a file that cannot be read or written, landmarks of the wrong shape, a
    setting out of its range, and detector weights that are not available. The message names the
    cause, and can be shown to a user as it is. This is a subclass of `ValueError`.

    See Also
    --------
    NoFaceError : The subclass for a photo or clip without a face.
    """


class NoFaceError(RffError):
    """Raised when a photo or clip has no face, or none with the number that was asked for.

    This is a subclass of `RffError`. Catch it to skip inputs without a face, while other errors
    still stop the program.

    See Also
    --------
    frontalize_all : Returns an empty list for a photo without a face.
    frontalize_clip_all : Does the same for a clip.
    """


def explain(error: BaseException) -> str:
    """Return a one-line message about `error` for the user, without a traceback."""
    if isinstance(error, RffError):
        return str(error)
    if isinstance(error, MemoryError):
        return "there is not enough memory"
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return f"unexpected {type(error).__name__}: {error}"

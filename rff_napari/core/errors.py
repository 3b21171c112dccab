"""The errors whose messages are meant for users."""


class RffError(ValueError):
    """Bad input or a missing resource. The message names the cause."""


class NoFaceError(RffError):
    """The detector found no face."""


def explain(error: BaseException) -> str:
    """One line for the user, without a traceback."""
    if isinstance(error, RffError):
        return str(error)
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return f"unexpected {type(error).__name__}: {error}"

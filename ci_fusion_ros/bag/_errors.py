"""The one error that reading and writing bags raises."""

from ..core import FusionError


class BagError(FusionError):
    """A bag cannot be read, or an output written. One line gives the cause and a remedy."""


def cause_of(error: Exception) -> str:
    """What another library's exception says, cut down to fit inside one line of ours."""
    text = (isinstance(error, OSError) and error.strerror) or str(error).strip()
    return text.splitlines()[0][:160].rstrip('.:') if text else type(error).__name__

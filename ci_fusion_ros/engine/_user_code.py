"""Calls into a model that the user may have written, and that may therefore do anything."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..geometry import Array
from ._observation import Observation
from ._refusal import Refusal

#: Beyond this, the square of a value would soon overflow.
_LARGEST = 1e100


class ModelError(Exception):
    """An observation's model has failed.

    It is no FusionError, so that it passes the handlers that would blame the estimate.
    """

    def __init__(self, observation: Observation, refusal: Refusal) -> None:
        super().__init__(str(refusal))
        self.observation, self.refusal = observation, refusal


def called(method: Callable[[Any], Any], argument: object) -> Any:
    try:
        return method(argument)
    except (Exception, SystemExit) as error:
        raise failure(method, f'raised {type(error).__name__}: {error}') from error


def checked(method: Callable[[Any], Any], values: Any, shape: tuple[int, ...]) -> Array:
    """What `method` has returned, as finite numbers. Axes of length 1 may be left out."""
    try:
        array = np.asarray(values).astype(np.float64, casting='same_kind')
    except (TypeError, ValueError):
        raise failure(method, f'returned a {type(values).__name__}, not real numbers') from None
    if array.shape != shape and array.squeeze().shape != tuple(x for x in shape if x != 1):
        raise failure(method, f'returned the shape {array.shape}, not {shape}')
    if not (largest := np.abs(array).max()) < _LARGEST:
        raise failure(method, f'returned {largest:g}')
    return array.reshape(shape)


def failure(method: Callable[[Any], Any], what: str) -> Refusal:
    name = getattr(method, '__qualname__', 'the model')
    return Refusal('model_failed', ' '.join(f'{name} {what}'.split()))

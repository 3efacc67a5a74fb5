"""A random walk."""

from ...geometry import SECOND
from .._space import Point
from ._model import STATED, MotionModel, Step, Trust


class Static(MotionModel):
    moves = False

    def move(self, point: Point, start: int, end: int, trust: Trust = STATED) -> Step:
        return Step(point, None, self._density * (abs(end - start) / SECOND))

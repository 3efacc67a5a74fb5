"""The motion model that follows the fused path, and reports on its sources."""

import numpy as np

from ....config import Config
from ....core import FusionError
from ....geometry import SECOND, Array, Transform, adjoint, pose_rotation, so3
from ..._observation import Observation
from ..._output import SourceState
from ..._refusal import Refusal
from ..._space import Point, StateSpace
from .._model import MotionModel, Start, Step
from .._samples import PoseSample
from ._consensus import Verdict
from ._path import GRID, FusedPath
from ._prior import Prior
from ._segment import Segment
from ._settings import Settings


class Increments(MotionModel):
    """The other components of the state are a random walk."""

    dead_reckons = True

    def __init__(self, config: Config, space: StateSpace) -> None:
        super().__init__(config, space)
        self.linearised_columns = space.orientation.columns
        settings = Settings(config)
        self._path = FusedPath(settings)
        self._rows = {name: row for row, name in enumerate(settings.names)}
        #: Takes a vector of the six pose axes to the state.
        self._selection = np.zeros((space.size, 6))
        self._selection[settings.columns, settings.axes] = 1.0
        self._density[settings.columns, settings.columns] = 0.0
        self._prior = Prior(config, space)
        self._origin: Start | None = None
        #: The votes up to this stamp have been announced, and this was the last.
        self._announced, self._verdict = 0, Verdict.blank(len(self._rows))

    def reconfigure(self, config: Config) -> None:
        self._path.configure(Settings(config))

    def add(self, stamp: int, sample: object) -> int:
        if not isinstance(sample, PoseSample) or sample.source not in self._rows:
            raise FusionError(
                'the increments model takes only the poses of sources with drifting: true'
            )
        row, pose = self._rows[sample.source], Transform(sample.position, sample.rotation)
        if not self._space.spatial:
            position = pose.translation * (1.0, 1.0, 0.0)
            pose = Transform(position, so3.about_z(so3.heading(pose.rotation)))
        changed = self._path.add(row, stamp, pose)
        if self._origin is None and not self._prior.awaits_position:
            point = self._placed(Point(np.zeros(self._space.size)), pose)
            variances = self._selection @ self._path.settings.jitter[row] + self._density.diagonal()
            self._origin = Start(point, self._prior.covariance(variances), stamp)
        if self._path.histories[row].leaps_at(stamp):
            self._warn(row, 'leap', 'the pose has leapt, so this step is left out')
        self._announce(self._settled(stamp) // GRID * GRID)
        return changed

    def origin(self) -> Start | None:
        """The first pose that came, whose frame thereby becomes world_frame."""
        return self._origin

    def start_hints(self, stamp: int) -> list[Observation]:
        """The tilt, and a height that no source measures, from the most trusted source's pose."""
        segment = self._segment_at(self._settled(stamp))
        if segment is None or not self._space.spatial or not segment.verdict.followed.any():
            return []
        row = int(np.argmax(segment.weights[:, 3] + segment.verdict.followed))
        pose = self._path.histories[row].pose_at(segment.end)
        point = self._placed(Point(np.zeros(self._space.size)), pose)
        return [self._prior.hint(point, segment.end)]

    def _placed(self, point: Point, pose: Transform) -> Point:
        space, settings, values = self._space, self._path.settings, point.values.copy()
        angles = (0.0, 0.0, so3.heading(pose.rotation))
        values[settings.columns] = np.concatenate([pose.translation, angles])[settings.axes]
        placed = space.point(values, pose.rotation if space.spatial else None)
        return placed._replace(calibration=point.calibration)

    def move(self, point: Point, start: int, end: int) -> Step:
        space, selection = self._space, self._selection
        here = Transform(space.take(point, space.position), space.rotation_of(point))
        transform, errors = self._path.between(start, end)
        position, rotation = here @ transform
        # One Newton step towards orthogonality keeps round-off from piling up over days.
        rotation = 1.5 * rotation - 0.5 * rotation @ rotation.T @ rotation
        lever = adjoint(position - here.translation) - np.eye(6)
        to_state = selection @ pose_rotation(here.rotation)
        random_walk, persistent = to_state @ errors @ to_state.T
        return Step(
            self._placed(point, Transform(position, rotation)),
            space.identity + selection @ lever @ selection.T,
            random_walk + self._density * (abs(end - start) / SECOND),
            persistent if persistent.any() else None,
        )

    def forget(self, horizon: int, keep: set[int]) -> None:
        self._path.forget(horizon, keep)

    def twist_at(self, stamp: int) -> tuple[Array, Array] | None:
        """The fused twist, with the covariance of its mean over the last voted segment."""
        settings, segment = self._path.settings, self._segment_at(stamp)
        if segment is None or segment.blind[settings.axes].max() >= settings.hold_time:
            return None
        voted = self._segment_at(self._settled(stamp)) or segment
        seconds, interval = (voted.end - voted.start) / SECOND, GRID / SECOND
        jitter = 2 * settings.jitter.max(axis=0) / interval**2
        covariance = voted.errors[0] / (seconds * interval) + voted.errors[1] / seconds**2
        block = np.ix_(settings.axes, settings.axes)
        return segment.twist[settings.axes], (covariance + np.diag(jitter))[block]

    def _segment_at(self, stamp: int) -> Segment | None:
        return next(iter(self._path.segments(stamp - 1, stamp)), None)

    def _settled(self, stamp: int) -> int:
        """The latest time up to `stamp` for which no source's pose is still on its way."""
        awaited = [each.stamps[-1] for each in self._path.histories if each.is_awaited(stamp)]
        return min([stamp, *awaited])

    def source_states(self, stamp: int) -> list[SourceState]:
        settings, segment = self._path.settings, self._segment_at(self._settled(stamp))
        states = []
        for name, row in self._rows.items():
            if (silence := self._path.histories[row].silence(stamp)) is None:
                continue
            status, weight, distance = 'waiting', 0.0, 0.0
            if not settings.enabled[row]:
                status = 'disabled'
            elif silence[1]:
                status = 'stale'
            elif segment is not None:
                followed, excluded = segment.verdict.followed[row], segment.verdict.excluded[row]
                status = 'fused' if followed else 'gated' if excluded else 'unused'
                weight = float(segment.weights[row].sum()) / len(settings.axes)
                distance = _distance(segment, row)
            states.append(SourceState(name, '', status, weight, silence[0] / SECOND, distance))
        return states

    def disputed(self, stamp: int) -> tuple[str, ...]:
        segment = self._segment_at(self._settled(stamp))
        return () if segment is None else self._named(segment.verdict.rivals)

    def _announce(self, settled: int) -> None:
        """Warn of each source that a vote up to this stamp has newly excluded or outvoted."""
        if settled <= self._announced:
            return
        for segment in self._path.segments(self._announced, settled):
            before, verdict = self._verdict, segment.verdict
            outvoted = (verdict.outvoted_at > 0) & (before.outvoted_at < 0)
            for row in np.flatnonzero(outvoted | (verdict.excluded & ~before.excluded)).tolist():
                distance = _distance(segment, row)
                others = ' and '.join(self._named(verdict.followed))
                detail = f'its motion is {distance:.1f} sigmas from that of {others}'
                if verdict.rivals[row]:
                    self._warn(row, 'no_majority', f'{detail}, so the covariance covers both')
                else:
                    self._warn(row, 'outvoted', f'{detail}, so it is left out until it agrees')
            self._verdict = verdict
        self._announced = settled

    def _named(self, mask: Array) -> tuple[str, ...]:
        return tuple(name for name, row in self._rows.items() if mask[row])

    def _warn(self, row: int, cause: str, detail: str) -> None:
        self.warnings.append((self._path.settings.names[row], Refusal(cause, detail)))


def _distance(segment: Segment, row: int) -> float:
    """In sigmas, from the nearest other source that is followed."""
    others = segment.verdict.followed.copy()
    others[row] = False
    return float(min(segment.comparison.distances[row, others], default=0.0))

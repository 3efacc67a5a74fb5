"""A start from ranges and bearings to anchors, and a new one when they show the estimate lost."""

import math
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from ...config import TURN_RATE, VELOCITY, Config
from ...geometry import SECOND, Array, so3
from .._carrier import Carrier
from .._observation import Observation, Stream
from .._refusal import Finding, Refusal
from .._space import Belief, Point
from .._streams import Streams, record_of
from ..integrity import gate_of, heard_anchors
from ..measurement import Anchored, LinearModels
from ._initialiser import Initialiser, Proposal, Start
from ._multilateration import SCALE, YAW, Fit, Prior, Rows, Z, multilaterate

_UNKNOWNS = ('x', 'y', 'z', 'yaw')
#: Observations that are kept of each anchor, the anchors, and for how long (ns): under dead
#: reckoning, and without, when only the last few say where the robot is.
_KEPT, _MOST_ANCHORS, _OLDEST = 10, 12, 30 * SECOND
_KEPT_UNRECKONED, _OLDEST_UNRECKONED = 3, 5 * SECOND
#: ns from one fit to the next. Where none succeeds, it grows with the time spent, up to the second.
_INTERVAL, _LONGEST_INTERVAL = SECOND // 4, 2 * SECOND
#: Variances of what may be anything: a place on earth (m^2), a heading, and a value that is fixed.
_ANYWHERE, _ANY_HEADING, _FIXED = 1e14, math.pi**2 / 3, 1e-12
#: rad^2. With a less certain heading the filter would not converge, so fitting goes on.
_WIDEST_HEADING = 0.6**2
#: A place is linearised at if its sigma is below this share of the distance to the anchors.
_WIDEST_SHARE = 0.5
#: Poses that are so many sigmas from the best one are other solutions, such as its mirror image.
_DISTINCT = 3.0
#: Deviations of the velocity (m/s) and turn rate (rad/s) at the start, and of a calibrated scale.
_ANY_SPEED, _ANY_TURN_RATE, _CALIBRATED = 5.0, 1.0, 0.01
#: An anchor speaks against the estimate after so many rejections in a row.
_FEWEST_REJECTED = 3


class _Memory(NamedTuple):
    inner: Any = None
    windows: dict[Stream, tuple[Observation, ...]] = {}  # noqa: RUF012
    #: The stamps of the latest fit, and of the first that has failed since one succeeded.
    fitted: int = 0
    failing: int = 0
    #: The start, as long as its heading is open; and how far the sensor is from the base (m).
    provisional: Belief | None = None
    arm: float = 0.0


class FromAnchors(Initialiser):
    """Any other observation goes to `inner`, which also completes a state that needs more."""

    keeps_watch = True

    def __init__(self, config: Config, carrier: Carrier, inner: Initialiser) -> None:
        self._config, self._carrier, self._inner = config, carrier, inner
        self._space = space = carrier.space
        self._models, self.widest_angle = LinearModels(space), inner.widest_angle
        self._unknowns, self._columns = space.group(_UNKNOWNS)
        self._is_enough = not inner.keeps_watch and set(space.names) <= {
            *_UNKNOWNS,
            *VELOCITY,
            *TURN_RATE,
        }

    def origin(self, stamp: int, sample: Any) -> Observation | None:
        return None  # The anchors define the world.

    def widened(self, memory: Any, belief: Belief) -> Belief:
        """With an open heading, the sensor may be on any side, and the robot go any way."""
        memory, space = memory or _Memory(), self._space
        if (start := memory.provisional) is None:
            return self._inner.widened(memory.inner, belief)
        variances, way = np.zeros(space.size), self._way_back(belief.stamp, start.stamp)[0]
        variances[space.position.columns[:2]] = 2 * (memory.arm + float(np.linalg.norm(way))) ** 2
        variances[space.yaw] = start.covariance[space.yaw, space.yaw]
        return belief._replace(covariance=belief.covariance + np.diag(variances))

    def stamps(self, memory: Any) -> set[int]:
        memory = memory or _Memory()
        own = {each.stamp for window in memory.windows.values() for each in window}
        own |= {memory.provisional.stamp} if memory.provisional else set()
        return own | self._inner.stamps(memory.inner)

    def propose(
        self, memory: Any, observation: Observation, streams: Streams, belief: Belief | None
    ) -> Proposal:
        memory = memory or _Memory()
        if not isinstance(observation.model, Anchored):
            return self._by_inner(memory, observation, streams, belief)
        if not belief and observation.stream not in memory.windows:  # A new anchor may decide.
            memory = memory._replace(fitted=0)
        memory, stamp = self._remembered(memory, observation), observation.stamp
        idle = Proposal(memory, missing=() if belief else self._missing(streams))
        waited = (stamp - memory.failing) // 8 if memory.failing else 0
        if stamp - memory.fitted < min(max(waited, _INTERVAL), _LONGEST_INTERVAL):
            return idle
        since, opposed = self._opposition(streams, stamp) if belief else (0, False)
        if belief and not (opposed or self._needs_fit(memory, observation, belief)):
            return idle._replace(memory=memory._replace(failing=0))

        windows = [[x for x in each if x.stamp >= since] for each in memory.windows.values()]
        rows = self._rows([each for each in windows if each], stamp)
        if not belief and len(np.unique(rows.voters)) < 2:
            return idle
        is_calibrated = opposed and any(not x.rejection for x in heard_anchors(streams, stamp))
        prior = self._prior(observation, streams, belief if is_calibrated else None)
        fit, memory = multilaterate(rows, prior), memory._replace(fitted=stamp)
        if doubt := self._doubt(fit, rows):
            memory = memory._replace(failing=memory.failing or stamp)
            is_overdue = not belief and stamp - memory.failing > _OLDEST_UNRECKONED
            findings = (Finding(observation.source, stamp, Refusal('ambiguous', doubt)),)
            return idle._replace(memory=memory, findings=findings if is_overdue else ())
        if opposed and len(fit.agreeing) <= self._support(streams, stamp):
            return idle._replace(memory=memory._replace(failing=memory.failing or stamp))
        proposal = self._started(memory._replace(failing=0), fit, observation, streams, belief)
        if opposed and proposal.start:
            detail = f'{len(fit.agreeing)} anchors agree on another place, and are followed'
            finding = Finding(observation.source, stamp, Refusal('relocalised', detail))
            return proposal._replace(findings=(finding,))
        return proposal

    def _by_inner(
        self, memory: _Memory, observation: Observation, streams: Streams, belief: Belief | None
    ) -> Proposal:
        if belief and not self._inner.keeps_watch:
            return Proposal(memory)
        others = {key: x for key, x in streams.items() if x.observation.model.anchor is None}
        proposal = self._inner.propose(memory.inner, observation, others, belief)
        return proposal._replace(memory=memory._replace(inner=proposal.memory), streams=None)

    def _missing(self, streams: Streams) -> tuple[str, ...]:
        return self._space.missing([each.observation.h for each in streams.values()])

    def _remembered(self, memory: _Memory, new: Observation) -> _Memory:
        """Under dead reckoning, ever denser towards the present, so that a slow robot has moved."""
        reckons = self._carrier.dead_reckons
        oldest = new.stamp - (_OLDEST if reckons else _OLDEST_UNRECKONED)
        window = [*memory.windows.get(new.stream, ()), new]
        if len(window) > (_KEPT if reckons else _KEPT_UNRECKONED):
            stamps = [each.stamp for each in window]
            gaps = [
                (after - before) / (new.stamp - own + 1)
                for before, own, after in zip(stamps, stamps[1:], stamps[2:], strict=False)
            ]
            del window[1 + gaps.index(min(gaps)) if reckons else 0]
        others = [(key, x) for key, x in memory.windows.items() if key != new.stream]
        windows = {
            key: tuple(each)
            if each[0].stamp >= oldest
            else tuple(x for x in each if x.stamp >= oldest)
            for key, each in (*others[1 - _MOST_ANCHORS :], (new.stream, window))
            if each[-1].stamp >= oldest
        }
        return memory._replace(windows=windows)

    def _needs_fit(self, memory: _Memory, observation: Observation, belief: Belief) -> bool:
        """Whether the estimate is too uncertain for the filter to improve on."""
        space, (stated, *_) = self._space, observation.covariance.diagonal()
        if self._inner.keeps_watch and belief.point.unaligned:
            return True
        if memory.provisional:  # Only motion can show the heading.
            way = self._way_back(observation.stamp, memory.provisional.stamp)[0]
            return bool(way.dot(way) > stated / 4)
        assert isinstance(observation.model, Anchored)
        missed = observation.model.curvature(space, belief.point, belief.covariance)
        return self._is_enough and bool(missed.item(0) > _DISTINCT**2 * stated)

    def _opposition(self, streams: Streams, stamp: int) -> tuple[int, bool]:
        """Since when two anchors have contradicted the estimate, and whether they have lately.

        One may have been moved. Nor do they overrule a source that states the position.
        """
        starts, place = [], set(self._space.position.columns[:2])
        for record in streams.values():
            observation, rejection = record.observation, record.rejection
            if observation.model.anchor is None:
                is_heard = not (rejection or record.is_silent(stamp))
                if is_heard and place <= set(observation.model.layout.picked):
                    return 0, False
            elif (
                rejection
                and rejection.run >= _FEWEST_REJECTED
                and record.distance > gate_of(self._config, observation)
                and stamp - observation.stamp < _OLDEST
            ):
                starts.append(rejection.since)
        if len(starts) < 2 or stamp - sorted(starts)[-2] < self._config.recovery_time * SECOND:
            return 0, False
        return sorted(starts)[-2], True

    def _support(self, streams: Streams, stamp: int) -> int:
        return sum(not each.rejection for each in heard_anchors(streams, stamp))

    def _rows(self, windows: list[list[Observation]], stamp: int) -> Rows:
        columns: dict[str, list[Any]] = defaultdict(list)
        for voter, window in enumerate(windows):
            for observation in window:
                model = observation.model
                assert isinstance(model, Anchored)
                place, rotation, drift, turn = self._way_back(stamp, observation.stamp)
                offset = model.parameters[1] if model.parameters else None
                for row, quantity in enumerate(model.quantities):
                    variance = observation.covariance.item(row, row)
                    if quantity == 'range':
                        variance += drift + (offset.variance if offset else 0.0)
                    else:  # The anchor is taken to be a few metres away.
                        variance += turn + drift / 10
                    columns['anchors'].append(model.anchor)
                    columns['places'].append(place + rotation.dot(model.mount.translation))
                    columns['headings'].append(so3.heading(rotation.dot(model.mount.rotation)))
                    columns['is_bearing'].append(quantity == 'bearing')
                    columns['values'].append(observation.mean.item(row))
                    columns['deviations'].append(math.sqrt(variance))
                    columns['voters'].append(voter)
        return Rows(**{name: np.array(values) for name, values in columns.items()})

    def _way_back(self, now: int, then: int) -> tuple[Array, Array, float, float]:
        """The earlier pose in the present one, and the variances of its place and heading."""
        space, motion, seconds = self._space, self._config.motion, (now - then) / SECOND
        if not (self._carrier.dead_reckons and self._config.motion.model != 'inertial' and seconds):
            spreads = (
                (motion.unknown_speed * seconds) ** 2,
                (motion.unknown_turn_rate * seconds) ** 2,
            )
            return np.zeros(3), so3.IDENTITY, *spreads
        move = self._carrier.move(space.point(np.zeros(space.size)), now, then)
        drift = float(move.noise.diagonal()[space.position.columns].max())
        place, rotation = space.take(move.point, space.position), space.rotation_of(move.point)
        return place, rotation, drift, space.turn_variance(move.noise)

    def _prior(self, new: Observation, streams: Streams, calibrated: Belief | None) -> Prior:
        """What other sources have just said of the height and the heading, and the scale."""
        space, model = self._space, new.model
        assert model.anchor is not None
        mean = np.array([*model.anchor[:2], 0.0, 0.0, 1.0])
        variance = np.array([_ANYWHERE, _ANYWHERE, _FIXED, _ANY_HEADING, _FIXED])
        variance[Z] = _ANYWHERE if 'z' in space.names else _FIXED
        variance[YAW] = _FIXED if space.yaw is None else _ANY_HEADING
        if model.parameters and model.parameters[0].variance:
            variance[SCALE] = model.parameters[0].variance
            if calibrated and (values := calibrated.parameters.get(model.owner)) is not None:
                mean[SCALE], variance[SCALE] = values[0], min(_CALIBRATED**2, variance[SCALE])
        for record in streams.values():
            other, layout = record.observation, record.observation.model.layout
            if record.rejection or record.is_silent(new.stamp):
                continue
            for row, column in zip(layout.picking_rows, layout.picked, strict=True):
                if space.names[column] in _UNKNOWNS:
                    at = _UNKNOWNS.index(space.names[column])
                    place, rotation, drift, turn = self._way_back(new.stamp, other.stamp)
                    stated = other.covariance.item(row, row)
                    stated += turn if at == YAW else drift + float(place.dot(place))
                    if stated < variance[at]:
                        mean[at] = other.mean.item(row) - (at == YAW) * so3.heading(rotation)
                        variance[at] = stated
        return Prior(mean, variance)

    def _doubt(self, fit: Fit, rows: Rows) -> str:
        """Why the fit does not place the robot; empty if it does."""
        count = len(np.unique(rows.voters))
        if 2 * len(fit.agreeing) <= count:
            return f'only {len(fit.agreeing)} of {count} anchors agree on a place'
        spread, others = fit.covariance[:YAW, :YAW], fit.alternatives[:, :YAW]
        squares = (others * np.linalg.solve(spread, others.T).T).sum(axis=1)
        if squares.max() > _DISTINCT**2:
            apart = np.linalg.norm(others[squares.argmax()])
            return f'its {count} anchors fit two places, {apart:.3g} m apart'
        reach = np.linalg.norm(rows.anchors - fit.best[:YAW], axis=1).mean()
        if (deviation := math.sqrt(np.linalg.eigvalsh(spread)[-1])) > _WIDEST_SHARE * reach:
            return f'its {count} anchors leave the place open by {deviation:.3g} m'
        return ''

    def _started(
        self, memory: _Memory, fit: Fit, new: Observation, streams: Streams, belief: Belief | None
    ) -> Proposal:
        space, unknowns, columns = self._space, self._unknowns, self._columns
        # The covariance holds whichever of the surviving poses is right.
        spread = fit.covariance + np.diag((fit.alternatives**2).max(axis=0))
        lacks_heading = space.yaw is not None and spread[YAW, YAW] > _WIDEST_HEADING
        if not self._is_enough:
            known = [at for at in unknowns if at != YAW or not (lacks_heading or space.spatial)]
            h = space.identity[[space.names.index(_UNKNOWNS[at]) for at in known]]
            fix = Observation(
                new.source, new.stamp, fit.best[known], spread[np.ix_(known, known)], h
            )
            fix = self._models.attach(fix)
            streams = {**streams, fix.stream: record_of({}, fix)}
            return self._by_inner(memory, fix, streams, belief)
        if lacks_heading and not self._carrier.dead_reckons:
            return Proposal(memory, missing=() if belief else ('yaw',))

        speed = max(_ANY_SPEED, self._config.motion.unknown_speed)
        covariance = np.diag([speed if x in VELOCITY else _ANY_TURN_RATE for x in space.names]) ** 2
        covariance[np.ix_(columns, columns)] = spread[np.ix_(unknowns, unknowns)]
        values = np.zeros(space.size)
        values[columns] = fit.best[unknowns]
        point: Point = space.point(values)
        fresh = {
            key: x if x.observation.model.anchor is None else record_of({}, x.observation)
            for key, x in streams.items()
        }
        assert isinstance(new.model, Anchored)
        start, arm = (
            Belief(new.stamp, point, covariance),
            math.hypot(*new.model.mount.translation[:2]),
        )
        memory = memory._replace(provisional=start if lacks_heading else None, arm=arm)
        return Proposal(memory, Start(start), streams=fresh)

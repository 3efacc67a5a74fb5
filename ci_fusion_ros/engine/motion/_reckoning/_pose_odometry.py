"""The motion model for poses: those of `input: pose`, or of any number of drifting sources.

The path is settled up to the time for which every source that is publishing has given a pose.
Beyond that it is provisional, and made of the poses that there are.
"""

import math
from bisect import bisect_left
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ....config import Config
from ....core import FusionError
from ....geometry import SECOND, Array, Transform
from ..._output import SourceState
from ..._refusal import Finding, Refusal
from ..._space import StateSpace
from ..._timeline import Lane
from ..._vote import count_distinct
from .._model import MotionReport
from ._model import DeadReckoning
from ._paths import Node
from ._plausibility import Limits, magnitudes
from ._pose_track import Kind, PoseChecks, PoseSample, Track, certain_until, is_awaited, trimmed
from ._segment import Consensus, Segment, is_copy, next_segment, undisputed_segment
from ._settings import Settings

#: With several sources, no segment in which the robot moves crosses a multiple of this (ns), so the
#: cost does not grow with their rates. Interpolating within it is off by 1.3 mm for each m/s^2.
_GRID = SECOND // 10


class Reckoning(NamedTuple):
    """The state after a pose."""

    tracks: tuple[Track, ...]
    #: The end of the settled path, and the segments that this pose has added to it.
    node: Node
    consensus: Consensus
    segments: tuple[Segment, ...] = ()

    def relative_to(self, origin: Node) -> 'Reckoning':
        segments = [each._replace(start=each.start.relative_to(origin)) for each in self.segments]
        return self._replace(node=self.node.relative_to(origin), segments=tuple(segments))


class PoseOdometry(DeadReckoning):
    def __init__(self, config: Config, space: StateSpace) -> None:
        motion, is_wheels = config.motion, Settings(config).is_wheels
        variances = motion.scale_variance * is_wheels, (motion.gyro_bias_variance or 0) * is_wheels
        super().__init__(config, space, *variances)
        self.reconfigure(config)
        self._rows = {name: row for row, name in enumerate(self._sources.names)}
        self.samples = Lane(self._integrate, None)
        #: The stamp of the last vote that has been reported.
        self._announced = 0

    def reconfigure(self, config: Config) -> None:
        super().reconfigure(config)
        self._sources = sources = Settings(config)
        limits = Limits(config.motion)
        self._checks = [PoseChecks(sources, limits, row) for row in range(len(sources.names))]

    def add(self, stamp: int, sample: Any, now: int) -> tuple[int, tuple[Finding, ...]]:
        if not isinstance(sample, PoseSample) or sample.source not in self._rows:
            raise FusionError(
                'this model takes only poses: of motion.input: pose, or of sources with '
                'drifting: true'
            )
        lane, row = self.samples, self._rows[sample.source]
        index = lane.insert(stamp, row, (sample, max(now - stamp, 0)))
        before, track = lane.after(index), lane.after(index + 1).tracks[row]
        faults = self._exclusions(index)
        is_news = len(track) > 1 and (self._sources.is_wheels or track[-2].kind is not Kind.LEAP)
        if track[-1].kind is Kind.LEAP and is_news:
            distance, angle = magnitudes(track[-1].move)
            detail = f'the pose has leapt by {distance:.3g} m and {angle:.3g} rad'
            leap = Refusal('leap', f'{detail}, so this step is left out')
            faults.append(Finding(sample.source, stamp, leap))
        return before.node.stamp if before else 0, tuple(faults)

    def _integrate(self, state: Reckoning | None, stamp: int, item: Any) -> Reckoning:
        (sample, lag), sources = item, self._sources
        if state is None:
            state = Reckoning(
                ((),) * len(self._rows), Node(stamp, self._kind()), Consensus.blank(sources)
            )
        row, tracks = self._rows[sample.source], list(state.tracks)
        track = trimmed(tracks[row], state.node.stamp)
        tracks[row] = self._checks[row].extended(track, stamp, sample, lag)
        settled = min(certain_until(each) for each in tracks if is_awaited(each, stamp))
        if len(tracks) > 1:
            settled -= settled % _GRID
        state = Reckoning(tuple(tracks), state.node, state.consensus)
        if not (ends := list(self._segments(state, settled))):
            return state
        segments = tuple(segment for segment, _ in ends)
        return Reckoning(state.tracks, ends[-1][1], segments[-1].consensus, segments)

    def _segments(self, state: Reckoning, end: int) -> Iterator[tuple[Segment, Node]]:
        """Those from the end of the settled path to `end`, each with the node that it leads to."""
        tracks, node, consensus, sources = *state[:3], self._sources
        while node.stamp < end:
            link = next((each for each in tracks[0] if each.stamp > node.stamp), None)
            if len(tracks) > 1:
                has_poses = any(each and each[-1].stamp > node.stamp for each in tracks)
                limit = (node.stamp // _GRID + 1) * _GRID if has_poses else end
                segment = next_segment(sources, tracks, node, consensus, limit)
            elif link and link.kind is Kind.MOTION and not link.surprise and _sees_all(consensus):
                segment = undisputed_segment(sources, link, node, consensus)
            else:
                segment = next_segment(
                    sources, tracks, node, consensus, link.stamp if link else end
                )
            node, consensus = self._within(segment, segment.end), segment.consensus
            yield segment, node

    def _within(self, segment: Segment, stamp: int) -> Node:
        node, end, move, walk, unknown, drift, _ = segment
        span, seconds = (end - node.stamp) / SECOND, (stamp - node.stamp) / SECOND
        if self._sources.is_wheels and not (unknown or any(move) or any(walk)):
            return Node(stamp, *node[1:])
        share, pack = seconds / span, self._kind.pack_diagonal
        white = [(share, pack(walk))] + ([(share * share, pack(unknown))] if unknown else [])
        persistent = [(share / span, pack([each * each for each in drift]))] if any(drift) else []
        noises = white, [(seconds, self._process_noise)], persistent
        part, middle = [share * each for each in move], [each / 2 for each in move]
        length = node.length + math.hypot(*part[: self._linear_size])
        path = node.path.extended(part, middle, noises)
        return Node(stamp, path, node.driven + seconds, node.turning + seconds, length)

    def _index_for(self, stamp: int) -> int:
        """Of the first pose that settles the path up to the stamp, or else of the last."""
        lane = self.samples
        index, last = bisect_left(lane.stamps, stamp), len(lane.stamps) - 1
        while index < last and lane.after(index + 1).node.stamp < stamp:
            index += 1
        return min(index, last)

    def _segment_at(self, stamp: int) -> tuple[Reckoning, Segment | None]:
        state = self.samples.after(self._index_for(stamp) + 1)
        if stamp > state.node.stamp:
            return state, list(self._segments(state, stamp))[-1][0]
        return state, next((each for each in state.segments if stamp <= each.end), None)

    def node_at(self, stamp: int) -> tuple[Node, bool]:
        state, segment = self._segment_at(stamp)
        if segment is None:
            return self._before_any(state.node, stamp), False
        return self._within(segment, stamp), self._sources.is_wheels and stamp > state.node.stamp

    def twist_at(self, stamp: int) -> tuple[Array, Array] | None:
        """The recent mean twist. That of drifting sources has the covariance of such a mean."""
        sources = self._sources
        if (state := self.samples.at(stamp)) is None:
            return None
        newest = max(track[-1].stamp for track in state.tracks if track)
        if stamp - newest >= sources.hold_time * SECOND or not state.consensus.weights.any():
            return None
        twist, interval = state.consensus.twist, _GRID / SECOND
        walk = sources.random_walk.max(axis=0) @ magnitudes(twist.tolist())
        variances = (walk / interval + 2 * sources.jitter.max(axis=0) / interval**2)[sources.axes]
        return twist[sources.axes], np.diag(variances * (not sources.is_wheels))

    def jitter_of(self, source: str) -> dict[int, float]:
        """The variance of one of its poses, by the state's column."""
        variances = self._sources.jitter[self._rows[source], self._sources.axes]
        return dict(zip(self._columns, variances.tolist(), strict=True))

    def trusted_pose(self, stamp: int) -> tuple[int, Transform] | None:
        """In space: the latest pose of the source that counts most for the tilt, with its stamp."""
        state = self.samples.at(stamp)
        if state is None or not (followed := state.consensus.selection.followed).any():
            return None
        return state.tracks[np.argmax(state.consensus.weights[:, 3] + followed)][-1][:2]

    def report(self, stamp: int) -> MotionReport:
        sources = self._sources
        if (state := self.samples.at(stamp)) is None:
            return MotionReport()
        if sources.is_wheels:
            return MotionReport(live=sources.names * is_awaited(state.tracks[0], stamp))
        consensus, states = state.consensus, []
        selection = consensus.selection
        for (name, row), track in zip(self._rows.items(), state.tracks, strict=True):
            if not track:
                continue
            status, weight, distance = 'waiting', 0.0, 0.0
            if not sources.enabled[row]:
                status = 'disabled'
            elif not is_awaited(track, stamp):
                status = 'stale'
            elif len(track) > 1:
                status = 'gated' if selection.excluded[row] else 'unused'
                status = 'fused' if selection.followed[row] else status
                weight = float(consensus.weights[row].sum()) / len(sources.axes)
                distance = _distance(consensus, row)
            age = (stamp - track[-1].stamp) / SECOND
            states.append(SourceState(name, '', status, weight, age, distance))
        live = tuple(each.source for each in states if each.status == 'fused')
        return MotionReport(tuple(states), self._named(selection.disputed), live=live)

    def distinct(self, names: tuple[str, ...]) -> int:
        tracks, rows = (
            self.samples.after(len(self.samples.stamps)).tracks,
            [self._rows[x] for x in names],
        )
        return count_distinct(rows, partial(is_copy, self._sources, tracks))

    def _exclusions(self, index: int) -> list[Finding]:
        """The sources that the votes from this pose on have newly excluded or outvoted."""
        lane, faults = self.samples, []
        if len(self._rows) == 1 or not index:
            return []
        before = lane.after(index).consensus.selection
        for count in range(index + 1, len(lane.stamps) + 1):
            for segment in lane.after(count).segments:
                selection = segment.consensus.selection
                if segment.end > self._announced and selection.excluded.any():
                    outvoted = (selection.outvoted_at > 0) & (before.outvoted_at < 0)
                    rows = np.flatnonzero(outvoted | (selection.excluded & ~before.excluded))
                    faults += [self._exclusion(segment, row) for row in rows.tolist()]
                before, self._announced = selection, max(self._announced, segment.end)
        return faults

    def _exclusion(self, segment: Segment, row: int) -> Finding:
        selection = segment.consensus.selection
        others = ' and '.join(self._named(selection.followed))
        detail = (
            f'its motion is {_distance(segment.consensus, row):.1f} sigmas from that of {others}'
        )
        fault = Refusal('outvoted', f'{detail}, so it is left out until it agrees')
        if selection.disputed[row]:
            fault = Refusal('no_majority', f'{detail}, so the covariance covers both')
        return Finding(self._sources.names[row], segment.end, fault)

    def _named(self, mask: Array) -> tuple[str, ...]:
        return tuple(name for name, row in self._rows.items() if mask[row])


def _distance(consensus: Consensus, row: int) -> float:
    """In sigmas, from the nearest other source that is followed."""
    others = consensus.selection.followed.copy()
    others[row] = False
    return float(min(consensus.comparison.distances[row, others], default=0.0))


def _sees_all(consensus: Consensus) -> bool:
    return not any(consensus.blind.tolist())

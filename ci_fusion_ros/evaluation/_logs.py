"""Estimates and results as packed numbers. As objects they would take ten times the memory."""

from array import array
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..engine import ImuSample, Observation, Output, PoseSample, Status, TwistSample
from ..geometry import Array, so3


class EstimateLog:
    """Keeps each estimate's stamp, mean, covariance and rotation, and what they share only once."""

    def __init__(self) -> None:
        self.stamps = array('q')
        #: One estimate of each form, and the number of the form of each estimate.
        self.templates: list[Observation] = []
        self.forms = array('I')
        self._form_numbers: dict[tuple[object, ...], int] = {}
        self._starts, self._numbers = array('q'), array('d')

    def __len__(self) -> int:
        return len(self.stamps)

    def append(self, estimate: Observation) -> None:
        lever = estimate.lever and tuple(each.tobytes() for each in estimate.lever)
        has_rotation = estimate.rotation is not None
        form = estimate.part, estimate.h.tobytes(), estimate.angles, estimate.world_twist, lever
        number = self._form_numbers.setdefault((*form, has_rotation), len(self.templates))
        if number == len(self.templates):
            self.templates.append(estimate)
        self.stamps.append(estimate.stamp)
        self.forms.append(number)
        self._starts.append(len(self._numbers))
        for values in (estimate.mean, estimate.covariance, estimate.rotation):
            if values is not None:
                self._numbers.frombytes(values.tobytes())

    def __getitem__(self, index: int) -> Observation:
        template, start = self.templates[self.forms[index]], self._starts[index]
        size, has_rotation = len(template.mean), template.rotation is not None
        end = size + size * size
        numbers = np.array(self._numbers[start : start + end + 9 * has_rotation])
        return replace(
            template,
            stamp=self.stamps[index],
            mean=numbers[:size],
            covariance=numbers[size:end].reshape(size, size),
            rotation=numbers[end:].reshape(3, 3) if has_rotation else None,
        )

    def means(self, size: int) -> Array:
        """Of a log whose estimates all have that size."""
        return np.asarray(self._numbers)[np.asarray(self._starts)[:, None] + np.arange(size)]

    def stacked(self, rows: Array) -> tuple[Array, Array, Array | None]:
        """The means, covariances and rotations of estimates that have one form."""
        template = self.templates[self.forms[rows[0]]]
        size, has_rotation = len(template.mean), template.rotation is not None
        end = size + size * size
        places = np.asarray(self._starts)[rows, None] + np.arange(end + 9 * has_rotation)
        numbers = np.asarray(self._numbers)[places]
        rotations = numbers[:, end:].reshape(-1, 3, 3) if has_rotation else None
        return numbers[:, :size], numbers[:, size:end].reshape(-1, size, size), rotations


class SampleLog:
    """Six numbers for each sample of a motion input: a twist, or a position and rotation vector."""

    def __init__(self) -> None:
        self.stamps, self._numbers, self.has_poses = array('q'), array('d'), False

    def append(self, stamp: int, sample: PoseSample | TwistSample | ImuSample) -> None:
        if isinstance(sample, PoseSample):
            self.has_poses, row = True, [*sample.position, *so3.log(sample.rotation)]
        elif isinstance(sample, ImuSample):
            row = [0.0, 0.0, 0.0, *sample.reading[3:6]]
        else:
            twist = list(sample.twist)
            row = twist if len(twist) == 6 else [*twist[:2], 0.0, 0.0, 0.0, twist[2]]
            row[5] = row[5] or sample.wheel_turn_rate
        self.stamps.append(stamp)
        self._numbers.extend(row)

    def rows(self) -> Array:
        return np.array(self._numbers).reshape(-1, 6)


class StatusLog:
    """Each stamp and protection distance, with the status that began its spell."""

    def __init__(self) -> None:
        self._stamps, self._distances = array('q'), array('d')
        self._statuses: list[Status] = []

    def append(self, stamp: int, status: Status) -> None:
        self._stamps.append(stamp)
        self._distances.append(status.protection_distance)
        last = self._statuses[-1] if self._statuses else status
        is_same = (last.level, last.inputs) == (status.level, status.inputs)
        self._statuses.append(last if is_same else status)

    def __iter__(self) -> Iterator[tuple[int, Status, float]]:
        return zip(self._stamps, self._statuses, self._distances, strict=True)


class Shares(NamedTuple):
    """A source's weight in each result, its sigmas from the rest, and a count of its statuses."""

    weights: Array
    distances: Array
    statuses: Counter[str]


class ReportLog:
    """What the outputs say besides their estimates."""

    def __init__(self) -> None:
        self.stamps, self.disputed = array('q'), array('b')
        #: The latest stamp at which each component was missing.
        self.missing: dict[str, int] = {}
        self.last: Output | None = None
        self._result_stamps = array('q')
        self._statuses = ['waiting']
        #: By source and sender: the result's number, the status, the weight and the distance.
        self._shares: dict[tuple[str, str], array] = {}

    def append(self, output: Output) -> None:
        self.last = output
        self.stamps.append(output.stamp)
        self.disputed.append(bool(output.disputed))
        self.missing |= dict.fromkeys(output.missing, output.stamp)
        if output.mean is None:
            return
        for state in output.sources:
            if state.status not in self._statuses:
                self._statuses.append(state.status)
            row = len(self._result_stamps), self._statuses.index(state.status)
            rows = self._shares.setdefault((state.source, state.sender), array('d'))
            rows.extend((*row, state.weight, state.distance))
        self._result_stamps.append(output.stamp)

    def shares(self, source: str, sender: str, since: int) -> Shares:
        rows = np.array(self._shares.get((source, sender), ())).reshape(-1, 4)
        table = np.zeros((len(self._result_stamps), 3))
        table[rows[:, 0].astype(int)] = rows[:, 1:]
        statuses, weights, distances = table[np.array(self._result_stamps) >= since].T
        counts = np.bincount(statuses.astype(int)).tolist()
        return Shares(weights, distances, Counter(dict(zip(self._statuses, counts, strict=False))))

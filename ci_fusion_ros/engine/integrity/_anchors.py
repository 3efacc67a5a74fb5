"""Fault detection and exclusion among anchors, none of which places the robot by itself.

An anchor is never followed against the prediction. If most of them contradict that, they are in
dispute with it until the initialiser has found the place that they agree on.
"""

from statistics import median
from typing import NamedTuple

import numpy as np

from ...geometry import SECOND, Array
from .._matrices import solve
from .._refusal import Refusal
from .._streams import Rejection, Residuals, StreamRecord, Streams
from ._subsets import culprit_among, subset_after

#: An anchor is judged by the median of so many innovations, which four wild ones do not move.
_MEMORY = 9
#: It is excluded beyond so many sigmas of that median (6e-5 of sound ones), and is taken back once
#: it has been within the second for as long as it was not, or for so long (ns): the error of a
#: moved anchor passes through 0.
_EXCLUDED, _AGREES, _PROBATION = 4.0, 2.0, 10 * SECOND
#: The variance of the median, as a share of the stated one: of its white part, and at least.
_OF_WHITE, _LEAST_SHARE = 1.6 / _MEMORY, 0.3
#: m. Its deviation is at least this for a range, whose bias changes so with the antennas' angle.
_LEAST_RANGE_ERROR = 0.1
#: The prediction is allowed so many of its nominal sigmas, since a faulty anchor has pulled it.
_PULLED = 3.0


class Sighted(NamedTuple):
    """An anchor's observation at the prior, whose covariance is the nominal one."""

    residual: Array
    h: Array
    covariance: Array
    prior: Array
    #: The share of `covariance` that may persist, for each row.
    persistent: list[float]
    #: Of a lone range whose scale is estimated: that scale, and the slope by the position.
    scaled: tuple[float, Array] | None = None


class Judgement(NamedTuple):
    record: StreamRecord
    refusal: Refusal | None = None
    #: How far an anchor that is newly excluded may have moved the estimate, in its own unit.
    harm: float = 0.0


def heard_anchors(streams: Streams, stamp: int) -> list[StreamRecord]:
    records = (each for each in streams.values() if each.observation.model.anchor is not None)
    return [each for each in records if not each.is_silent(stamp)]


def judge_anchor(streams: Streams, record: StreamRecord, seen: Sighted, gate: float) -> Judgement:
    """`record` has the observation's distance from the prediction."""
    observation, stamp = record.observation, record.observation.stamp
    last = streams.get(observation.stream)
    before = last.rejection if last and not last.is_silent(stamp) else None
    residuals = _with_residual(last.residuals if last else None, seen, observation.model.angles)
    others = [
        x for x in heard_anchors(streams, stamp) if x.observation.stream != observation.stream
    ]
    culprit = None
    if seen.scaled:
        residuals, culprit = _with_subset(residuals, last, others, record, seen)
    record = record._replace(residuals=residuals)
    was_excluded, is_gated = bool(before and before.is_excluded), record.distance > gate
    is_suspect = len(residuals.recent) == _MEMORY and np.abs(residuals.typical).max() > 1
    if not (is_gated or was_excluded or is_suspect or culprit == 0) or gate == np.inf:
        return Judgement(record)

    sound = [x.residuals for x in others if x.residuals and not _is_excluded(x)]
    own, *theirs = _test_statistics([residuals, *sound], seen.prior)
    if own > _AGREES or culprit == 0:
        record = record._replace(residuals=(residuals := residuals._replace(disagreed=stamp)))
    is_outvoted = 2 * (1 + sum(x.rejection is not None for x in others)) <= len(others)
    since, run, *_ = before or Rejection(stamp, 0)
    if culprit is not None:
        is_excluded = culprit == 0
    elif was_excluded:
        is_excluded = stamp - residuals.disagreed <= min(residuals.disagreed - since, _PROBATION)
    else:
        is_excluded = bool(is_suspect) and is_outvoted and own > max([_EXCLUDED, *theirs])
    if not (is_gated or is_excluded):
        return Judgement(record)

    is_disputed = is_gated and run > 0 and not is_outvoted
    record = record._replace(rejection=Rejection(since, run + 1, is_disputed, None, is_excluded))
    if not is_excluded:
        detail = f"'{observation.part}' is {record.distance:.3g} sigmas from the estimate"
        return Judgement(record, Refusal('gated', detail))
    row = int(np.abs(residuals.typical).argmax())
    error = median(each.item(row) for each in residuals.recent)
    unit = 'rad' if row in observation.model.angles else 'm'
    detail = f"'{observation.part}' reads {error:+.3g} {unit} off, while the other anchors agree"
    harm = 0.0 if before or is_gated or unit == 'rad' else abs(error)
    if culprit == 0 and not before:  # The estimate has followed it, and the others show how far.
        detail = f"the other anchors have agreed only without '{observation.part}'"
        harm = max(abs(x.residuals.recent[-1].item(0)) for x in (record, *others) if x.residuals)
    return Judgement(record, Refusal('anchor_moved', detail), harm)


def _with_subset(
    residuals: Residuals,
    last: StreamRecord | None,
    others: list[StreamRecord],
    record: StreamRecord,
    seen: Sighted,
) -> tuple[Residuals, int | None]:
    """With the place of the anchor that is at fault, if that is clear; its own is 0."""
    assert seen.scaled is not None
    (scale, slope), measured, innovation = (
        seen.scaled,
        record.observation.mean.item(),
        seen.residual.item(),
    )
    distance = (measured - innovation) / scale
    deviation = max(seen.covariance.item() ** 0.5, _LEAST_RANGE_ERROR)
    row = np.array([innovation, measured - distance, distance, *slope]) / deviation
    owner = record.observation.model.owner
    alike = [
        x
        for x in others
        if x.observation.model.owner == owner and x.residuals and x.residuals.subset
    ]
    subsets = [x.residuals.subset for x in alike if x.residuals and x.residuals.subset]
    excluded = next((at for at, x in enumerate([last, *alike]) if x and _is_excluded(x)), None)
    before = last.residuals.subset if last and last.residuals else None
    subset = subset_after(before, row, subsets, record.observation.stamp)
    return residuals._replace(subset=subset), culprit_among([subset, *subsets], excluded)


def _is_excluded(record: StreamRecord) -> bool:
    return record.rejection is not None and record.rejection.is_excluded


def _with_residual(last: Residuals | None, seen: Sighted, angles: tuple[int, ...]) -> Residuals:
    earlier = last.recent if last and len(last.typical) == len(seen.residual) else ()
    recent = (*earlier[1 - _MEMORY :], seen.residual)
    shares = [max(each + _OF_WHITE * (1 - each), _LEAST_SHARE) for each in seen.persistent]
    floors = [_LEAST_RANGE_ERROR * (row not in angles) for row in range(len(shares))]
    deviations = np.maximum(np.sqrt(seen.covariance.diagonal() * shares), floors)
    typical = np.array([median(row) for row in np.transpose(recent).tolist()]) / deviations
    return Residuals(recent, typical, seen.h / deviations[:, None], last.disagreed if last else 0)


def _test_statistics(anchors: list[Residuals], prior: Array) -> list[float]:
    """Baarda's w-test: each one's sigmas from what the others and the prediction make of it."""
    typical, h = np.concatenate([x.typical for x in anchors]), []
    for each in anchors:  # Parameters may have joined the filter since, or left it.
        h.append(np.pad(each.h, ((0, 0), (0, len(prior))))[:, : len(prior)])
    slopes, unit = np.vstack(h), np.eye(len(typical))
    weights = solve(_PULLED**2 * slopes.dot(prior).dot(slopes.T) + unit, unit)
    sigmas = np.abs(weights.dot(typical)) / np.sqrt(np.abs(weights.diagonal()))
    starts = np.cumsum([0, *(len(each.typical) for each in anchors[:-1])])
    return list(np.maximum.reduceat(sigmas, starts).tolist())

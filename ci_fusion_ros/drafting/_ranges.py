"""Ranges to anchors: which topics have them, and the track that they give."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass, field

import numpy as np

from ..config import SourceConfig, anchor_frame_of, names
from ..config import readers as read
from ..geometry import Array
from ._range_fit import Epochs, Track, calibrate, epochs_of, locate, white_noise
from ._range_log import RangeLog
from ._samples import Content
from ._stream import Sample, Stream
from ._survey import Survey
from ._tree import BASE_NAMES, Tree

#: Metres in one count, as drivers choose them.
_UNITS = (1.0, 0.01, 0.001)
#: m. The antennas' delays and a survey by tape leave at least this error, which a fit may hide.
_LEAST_ERROR = 0.03
#: Ranges fit no track if they miss it by this share of the anchors' spread.
_WORST_MISFIT = 0.3
#: From further than so many times the anchors' spread, a longer scale looks like a longer way.
_FAR = 1.0
#: Nearer than this it is among them, and their heights can tell its own.
_AMONG = 0.5
#: There the fit is good to about this share, and is taken only if it is twice as far from 1.
_FAR_FIT = 0.02
_FEWEST = 10


@dataclass
class Ranging:
    logs: list[RangeLog]
    #: Where the ranges alone put the robot. It stands for them while the draft is planned.
    track: Stream
    #: The `anchor_frame` of each topic that needs one.
    patterns: dict[str, str]
    unit: float
    variance: float
    why: str
    is_stated: bool
    #: Set where the scale cannot be estimated while running.
    scale_variance: float | None
    #: The tag's frame in the bag, or else its fitted height.
    tag: str
    height: float
    #: For each anchor, rows of bag time, calibrated range, and the anchor less the tag's height.
    series: list[Array]
    #: The deviation of their scatter.
    white: float
    remarks: list[str] = field(default_factory=list)


def find_ranging(survey: Survey, base: str | None, left_out: dict[str, str]) -> Ranging | None:
    """`left_out` gains the reason for each topic that might have had ranges, and is not used."""
    tree = survey.tree
    fixed = [x for x in tree.fixed_frames() if not _is_on_robot(x, base, tree)]
    logs, patterns, rows, remarks = [], {}, defaultdict(list), []
    for log in (each for each in survey.ranges.values() if each.topic not in left_out):
        pattern = _pattern_for(list(log.ranges), fixed)
        source = SourceConfig(type=log.type, anchor_frame=pattern)
        frames = {anchor_frame_of(source, each): values for each, values in log.ranges.items()}
        if reason := _objection(log, list(frames), fixed, base, tree):
            left_out[log.topic] = reason
            continue
        logs.append(log)
        patterns[log.topic] = pattern
        for frame in sorted(frames.keys() & set(fixed)):
            rows[frame].append(np.reshape(frames[frame], (-1, 4)))
        if unknown := sorted(frames.keys() - set(fixed)):
            remarks.append(
                f'{log.topic}: no transform places {" ".join(unknown)}; add it to `transforms`.'
            )
    found = (
        _ranging(logs, {k: np.concatenate(v) for k, v in rows.items()}, tree, base) if logs else ''
    )
    if isinstance(found, str):
        left_out |= dict.fromkeys((each.topic for each in logs), found)
        return None
    found.patterns, found.remarks = patterns, remarks + found.remarks
    return found


def _is_on_robot(frame: str, base: str | None, tree: Tree) -> bool:
    return any(
        each == base or each.endswith((*BASE_NAMES, 'odom')) for each in tree.ancestors(frame)
    )


def _pattern_for(ids: list[str | int], frames: list[str]) -> str:
    """The `anchor_frame` that places the most of these ids; empty if the default does."""
    plain = SourceConfig(type=names.RANGE_TYPE)
    patterns = Counter({'': sum(anchor_frame_of(plain, each) in frames for each in ids)})
    for each in ids:
        own = rf'(.*\D)?{re.escape(str(each))}(\D*)'
        matches = filter(None, (re.fullmatch(own, frame) for frame in frames))
        patterns.update(f'{match[1] or ""}{{id}}{match[2]}' for match in matches)
    pattern, count = patterns.most_common(1)[0]
    if count < len(ids) == len(frames) and set(ids) == set(range(len(ids))):  # Counted from 1, say.
        return ' '.join(sorted(frames, key=lambda frame: (len(frame), frame)))
    return pattern


def _objection(
    log: RangeLog, frames: list[str], fixed: list[str], base: str | None, tree: Tree
) -> str:
    try:
        read.topic(log.topic)
    except ValueError:
        return 'ROS 2 does not allow this topic name; remap it'
    if log.paths is None:
        return 'no field of it looks like a range to an anchor; if one is, name it in `value_field`'
    if not frames:
        return 'it has no valid range'
    if all(_is_on_robot(each, base, tree) for each in frames):
        return 'it is the range of a sensor on the robot, and not one to an anchor'
    if set(fixed).isdisjoint(frames):
        listed = ' '.join(sorted(frames))
        return f'no transform places its anchors ({listed}); add it by hand, with `transforms`'
    return ''


def _ranging(
    logs: list[RangeLog], rows: dict[str, Array], tree: Tree, base: str | None
) -> Ranging | str:
    """Or else why the ranges are of no use."""
    rows = {
        frame: each[each[:, 0].argsort(kind='stable')]
        for frame, each in rows.items()
        if len(each) >= _FEWEST
    }
    above = tree.ancestors(next(iter(rows), ''))
    world = 'map' if 'map' in above else above[-1]
    places = {k: pose.translation for k in rows if (pose := tree.transform(world, k))}
    if len(places) < 3:
        return f'a draft needs {_FEWEST} ranges to three anchors each; add it by hand'
    anchors, everything = np.array(list(places.values())), np.concatenate([rows[k] for k in places])
    raw = [rows[frame][:, [0, 2]] for frame in places]
    epochs = epochs_of(raw, anchors)
    if len(epochs.times) < _FEWEST:
        return 'three anchors are seldom heard together; add it by hand'
    tags = [x for x in tree.parents if re.search('tag|uwb', x) and _is_on_robot(x, base, tree)]
    mount = tree.transform(base or '', tags[0]) if len(tags) == 1 else None
    height = float(mount.translation[2]) if mount else 0.0

    sample, size = epochs.thinned(100), float(np.linalg.norm(np.ptp(anchors, axis=0)))
    unit = min(_UNITS, key=lambda each: _implausibility(sample, each, height, size))
    epochs, white = epochs._replace(ranges=unit * epochs.ranges), unit * white_noise(raw)
    scale, height = calibrate(epochs, height, is_height_known=bool(mount), noise=max(white, 0.03))
    track = locate(epochs, scale, height)
    away = float(np.median(np.linalg.norm(track.places - anchors.mean(axis=0), axis=1))) / size
    is_far, is_spatial = away > _FAR, away < _AMONG and _flies(epochs, scale, track)
    if is_spatial:
        track, height = locate(epochs, scale, None), 0.0
    else:
        track.places[:, 2] = 0.0
    if not track.misfit < _WORST_MISFIT * size:
        return f"its ranges miss the anchors' places by {track.misfit:.2g} m; check ids and units"

    variance = max(white, track.misfit, _LEAST_ERROR) ** 2
    why = f'they scatter by {white:.2g} m, and miss one track by {track.misfit:.2g} m'
    stream = _stream_of(epochs.times, track, everything, world, [each.topic for each in logs])
    is_stated = bool((everything[:, 3] > 0).all())
    tag, remarks = tags[0] if mount else '', list[str]()
    series = [
        np.column_stack(
            [each * [1, unit / scale], np.tile(anchor - [0, 0, height], (len(each), 1))]
        )
        for each, anchor in zip(raw, anchors, strict=True)
    ]
    ranging = Ranging(
        logs,
        stream,
        {},
        unit,
        variance,
        why,
        is_stated,
        None,
        tag,
        round(height, 1),
        series,
        white,
        remarks,
    )
    if is_far:
        is_clear = abs(scale - 1) > 2 * _FAR_FIT
        ranging.unit /= scale if is_clear else 1.0
        ranging.scale_variance = (_FAR_FIT if is_clear else _FAR_FIT / 4) ** 2
        remarks.append(
            f"The robot is far outside its anchors, where the ranges' scale hardly shows. It "
            f'fits best at {scale:.3f}; measure one long distance, and correct `unit`.'
        )
    return ranging


def _implausibility(epochs: Epochs, unit: float, height: float, size: float) -> float:
    """Ranges that are far too long fit a place at infinity; their differences tell."""
    ranges = unit * epochs.ranges
    differences = np.nanmax(ranges, axis=1) - np.nanmin(ranges, axis=1)
    excess = max(float(np.median(differences)) - 1.2 * size, 0.0)
    return locate(epochs._replace(ranges=ranges), 1.0, height).misfit + excess


def _flies(epochs: Epochs, scale: float, level: Track) -> bool:
    """Whether the anchors can tell the height, and a changing one fits far better."""
    thickness = np.linalg.svd(epochs.anchors - epochs.anchors.mean(axis=0), compute_uv=False)[-1]
    if len(epochs.anchors) < 4 or thickness < 0.5:
        return False
    free = locate(epochs, scale, None)
    return bool(
        level.misfit > 1.5 * free.misfit
        and np.ptp(np.percentile(free.places[:, 2], [10, 90])) > 0.5
    )


def _stream_of(times: Array, track: Track, rows: Array, world: str, topics: list[str]) -> Stream:
    rows = rows[rows[:, 0].argsort(kind='stable')]
    stamps, samples = np.interp(times, rows[:, 0], rows[:, 1]), []
    steps = (np.diff(each, prepend=each[0]) for each in (times, stamps))
    for place, *moments in zip(track.places, times, stamps, *steps, strict=True):
        content = Content({}, {})
        content.put(names.POSITION, place, [0.0] * 3)
        samples.append(Sample(world, '', content, *moments))
    stream = Stream(topics[0], names.POINT_TYPE, len(samples), samples)
    stream.name, stream.is_of_ranges = ', '.join(topics), True
    return stream

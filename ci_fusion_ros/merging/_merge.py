"""From trajectory files to their merger, at the stamps and in the frame of the first."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from ..core import FusionError
from ..geometry import SECOND, Array, pose_rotation
from ..trajectories import TrajectoryError, TrajectoryFile
from ._average import Average, average
from ._bound import at_all_rows, covariances_of
from ._mounts import remounted
from ._pairs import FEWEST_POSES
from ._screening import Screening, pair_matrices, screen
from ._similarity import Similarity, squares
from ._track import Track
from ._unit import Unit, shared_unit


@dataclass
class Source:
    """What became of one file. Lengths are in the result's unit."""

    file: TrajectoryFile
    #: The mean over the result's rows.
    weight: float = 0.0
    #: The factor on its lengths; None if it is not used.
    scale: float | None = None
    has_own_unit: bool = False
    #: The RMS distance from the result, where it is used.
    disagreement: float | None = None
    #: The share of its poses that were left out, and the seconds at which that began and ended.
    left_out: float = 0.0
    left_out_span: tuple[float, float] | None = None
    #: The angle and the length between the frame that it follows on the robot and the result's.
    mount: tuple[float, float] = (0.0, 0.0)
    #: The index of the source that it repeats.
    copy_of: int | None = None


@dataclass(frozen=True)
class Merged:
    stamps: Array
    positions: Array
    #: x, y, z, w. The identity if no source has an orientation.
    quaternions: Array
    #: 6 x 6 for each row, if asked for.
    covariances: Array | None
    sources: list[Source]
    has_given_weights: bool
    #: Rows that no source covers, which are interpolated or held.
    uncovered: int
    #: Rows at which a source is left out with no majority against it.
    disputed: int


def merge(
    files: Sequence[TrajectoryFile],
    weights: Sequence[float] | None = None,
    *,
    with_covariance: bool = False,
) -> Merged:
    """`weights` take the place of the estimated ones. What has diverged is left out even so."""
    given = _checked_weights(weights, len(files))
    stamps, origin = np.union1d(files[0].stamps, files[0].missing), files[0].stamps[0]
    times, tracks = (stamps - origin) / SECOND, [_track(file, origin) for file in files]
    _check_overlap(files, tracks)
    screening, sources = screen(tracks), [Source(file) for file in files]
    placed = _placed(tracks, screening, sources, given)

    resampled = [
        track.resampled(times, [other for other in placed.values() if other is not track])
        for track in placed.values()
    ]
    is_known = np.array([known for _, known in resampled])
    if np.count_nonzero(covered := np.asarray(is_known.any(axis=0))) < 2:
        raise FusionError(f'nothing sound covers the times of {files[0].path}; give another first')
    used = list(placed)
    mean = average(
        [track.take(covered) for track, _ in resampled],
        is_known[:, covered],
        pair_matrices(screening, used)[1],
        None if given is None or not given[used].any() else given[used],
    )
    common = Track(times[covered], mean.positions, mean.rotations)
    unit = _unit_of({index: sources[index] for index in used}, mean, screening)
    to_common = mean.frames[0].after(screening.frames[0]) if 0 in placed else None
    first = tracks[0].take(screening.is_kept[0]) if 0 in placed else tracks[0]
    frame = _first_frame(common, first, sources[0], to_common, unit.factor)
    result = common.moved(frame)

    dispute = np.interp(times, screening.times, screening.dispute)
    covariances = None
    if with_covariance:
        change = pose_rotation(frame.rotation) * np.repeat([unit.factor, 1.0], 3)
        bound = at_all_rows(covariances_of(mean, unit.differences), common, times, dispute)
        covariances = change @ bound @ change.T
    rotations = Rotation.identity(len(times))
    if result.rotations is not None:
        rotations = result.rotations_at(times)
    return Merged(
        stamps,
        result.positions_at(times),
        rotations.as_quat(),
        covariances,
        sources,
        has_given_weights=given is not None,
        uncovered=int(np.count_nonzero(~covered)),
        disputed=int(np.count_nonzero(dispute)),
    )


def _checked_weights(weights: Sequence[float] | None, count: int) -> Array | None:
    if count < 2:
        raise FusionError('there is only one trajectory; give two or more of the same motion')
    if weights is None:
        return None
    given = np.array(weights, dtype=float)
    if len(given) != count or not (given.min() >= 0 and 0 < given.max() < np.inf):
        raise FusionError(
            f'--weights is {" ".join(f"{each:g}" for each in given)}; give one number for each of '
            f'the {count} files, none negative and not all 0'
        )
    return given


def _track(file: TrajectoryFile, origin: int) -> Track:
    """A height that is never given is 0, and a pose without orientation takes its neighbours'.

    The identity throughout is no orientation.
    """
    positions = file.positions.copy()
    if np.isnan(positions[:, 2]).all():
        positions[:, 2] = 0.0
    times = (file.stamps - origin) / SECOND
    rows = ~np.isnan(positions).any(axis=1) & np.append(np.diff(times) > 0, True)
    if np.count_nonzero(rows) < FEWEST_POSES:
        text = f'it has only {np.count_nonzero(rows)} pose(s); give at least {FEWEST_POSES}'
        raise TrajectoryError(file.path, None, text)
    track, oriented = Track(times[rows], positions[rows], None), rows & file.is_oriented
    if np.count_nonzero(oriented) < 2 or not file.quaternions[oriented, :3].any():
        return track
    turning = Track(
        times[oriented], positions[oriented], Rotation.from_quat(file.quaternions[oriented])
    )
    if (oriented == rows).all():
        return turning
    return Track(track.times, track.positions, turning.rotations_at(track.times))


def _check_overlap(files: Sequence[TrajectoryFile], tracks: Sequence[Track]) -> None:
    def span(file: TrajectoryFile) -> str:
        return f'{file.stamps[0] / SECOND:.3f} to {file.stamps[-1] / SECOND:.3f} s'

    for file, track in zip(files[1:], tracks[1:], strict=True):
        if track.times[0] >= tracks[0].times[-1] or track.times[-1] <= tracks[0].times[0]:
            is_mixed = bool(file.frames) != bool(files[0].frames)
            remedy = "give the KITTI frames' times with --times" if is_mixed else 'use one clock'
            text = (
                f'its times ({span(file)}) do not overlap those of {files[0].path} '
                f'({span(files[0])}); give runs of the same sequence, and {remedy}'
            )
            raise TrajectoryError(file.path, file.first_line, text)


def _placed(
    tracks: Sequence[Track], screening: Screening, sources: list[Source], given: Array | None
) -> dict[int, Track]:
    """The sound part of each source, in the common frame and on the first one's body."""
    placed: dict[int, Track] = {}
    for index, (track, source) in enumerate(zip(tracks, sources, strict=True)):
        is_kept = screening.is_kept[index]
        if given is None and index in screening.copies:
            source.copy_of = screening.copies[index]
            continue
        if not is_kept.all():
            source.left_out = float(np.mean(~is_kept))
            source.left_out_span = track.times[~is_kept][0], track.times[~is_kept][-1]
        if np.count_nonzero(is_kept) >= FEWEST_POSES:
            track = track.take(is_kept).moved(screening.frames[index])
            bodies = [each for each in placed.values() if each.rotations is not None]
            if bodies:
                body = max(bodies, key=lambda each: min(each.covers(track.times).mean(), 0.25))
                track, angle, length = remounted(track, body)
                source.mount = angle, length
            placed[index] = track
    return placed


def _unit_of(placed: dict[int, Source], mean: Average, screening: Screening) -> Unit:
    """The result's unit. Fills in each source's figures."""
    used, sources = list(placed), list(placed.values())
    scales = np.array([screening.frames[index].scale for index in used])
    scales *= [frame.scale for frame in mean.frames]
    misfits = pair_matrices(screening, used)[0]
    weights, positions = mean.weights.mean(axis=1), mean.positions
    kept = np.array([1 - source.left_out for source in sources])
    unit = shared_unit(scales, misfits, kept, weights)
    for row, source in enumerate(sources):
        source.weight, source.scale = float(weights[row]), float(unit.factor * scales[row])
        source.has_own_unit = not unit.members[row]
        source.mount = source.mount[0], unit.factor * source.mount[1]
        if (known := mean.is_known[row]).any():
            distances = squares(mean.tracks[row].positions - positions)[known]
            source.disagreement = unit.factor * float(np.sqrt(distances.mean()))
    return unit


def _first_frame(
    common: Track, first: Track, source: Source, to_common: Similarity | None, unit: float
) -> Similarity:
    """From the common frame to the first file's, in the result's unit."""
    if to_common is None:  # It agrees with no other, so only its start says where its frame is.
        start, rotation = common.times[:1], np.eye(3)
        if first.rotations is not None and common.rotations is not None:
            rotation = (first.rotations_at(start) * common.rotations[0].inv()).as_matrix()[0]
        pivot, place = common.positions[0], first.positions_at(start)[0]
    else:
        # A metric file keeps its centre, and one in a unit of its own its origin.
        place = np.zeros(3) if source.has_own_unit else first.positions.mean(axis=0)
        pivot, rotation = to_common(place), to_common.rotation.T
    return Similarity(unit, rotation, place - unit * rotation @ pivot)

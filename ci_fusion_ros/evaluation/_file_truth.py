"""Ground truth that comes as a trajectory file."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from ..engine import StateSpace
from ..geometry import SECOND
from ..trajectories import TrajectoryFile, read_trajectory, settle_orders
from ._logs import EstimateLog
from ._recording import Recording
from ._residuals import Comparer

#: So many results suffice to show the order of a file's quaternions.
_RESULTS = 2000


class FileTruth:
    def __init__(self, path: Path, times: Path | None, *, is_from_start: bool) -> None:
        """`is_from_start`: the bag is played from its beginning."""
        self._file, self._has_times = read_trajectory(path, times), times is not None
        self._is_from_start = is_from_start

    def add_to(self, recording: Recording) -> None:
        """Make it the truth of the first run, once that has its results."""
        run, space = recording.runs[0], StateSpace(recording.config.state, recording.config.angles)
        file = self._on_clock(run.span())
        if file.assumed_order:
            file = settle_orders([file, _as_file(run.results['ci'], space)])[0]
        known = np.where(file.is_oriented[:, None], file.quaternions, [0.0, 0.0, 0.0, 1.0])
        rows = file.stamps.tolist(), file.positions, Rotation.from_quat(known).as_matrix()
        for stamp, position, rotation, is_oriented in zip(*rows, file.is_oriented, strict=True):
            pose = recording.truth_reader.pose(stamp, position, rotation if is_oriented else None)
            run.truth.append(pose._replace(is_zero=False))  # The reader has left the empty out.
        recording.truth_remarks += [f'{file.path.name}: {remark}' for remark in file.remarks]

    def _on_clock(self, span: tuple[int, int] | None) -> TrajectoryFile:
        """KITTI counts time from the first frame, which a bag may have stamped by another clock."""
        file = self._file
        if not (file.frames and span and self._is_from_start):
            return file
        overlaps = span[0] <= file.stamps[-1] if self._has_times else span[0] < SECOND
        if overlaps or file.stamps[0] > span[0]:
            return file
        remark = f'its time 0 is taken to be that of the first estimate, {span[0] / SECOND:.3f} s'
        return replace(file, stamps=file.stamps + span[0], remarks=(*file.remarks, remark))


def _as_file(results: EstimateLog, space: StateSpace) -> TrajectoryFile:
    picked = [results[row] for row in range(0, len(results), len(results) // _RESULTS + 1)]
    states, stamps = Comparer(space).states(picked, len(picked)), [each.stamp for each in picked]
    quaternions = np.full((len(picked), 4), np.nan)
    if (known := states.is_oriented).any():
        quaternions[known] = Rotation.from_matrix(states.rotations[known]).as_quat()
    return TrajectoryFile(Path(), 'TUM', np.array(stamps, np.int64), states.positions, quaternions)

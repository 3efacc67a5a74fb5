"""Reading a set of the UTIAS Multi-Robot Cooperative Localization and Mapping data."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ci_fusion_ros.core import FusionError


@dataclass
class Robot:
    #: Time, speed and turn rate.
    odometry: np.ndarray
    #: Time, subject, range and bearing.
    sightings: np.ndarray
    #: Time, x, y and heading, which is unwrapped.
    truth: np.ndarray

    def true_poses(self, times: np.ndarray) -> np.ndarray:
        columns = [np.interp(times, self.truth[:, 0], column) for column in self.truth.T[1:]]
        return np.column_stack(columns)


@dataclass
class Dataset:
    #: Both by subject number; the robots are subjects 1 to 5.
    robots: dict[int, Robot]
    landmarks: dict[int, np.ndarray]


def read_dataset(folder: Path) -> Dataset:
    subject_of = {code: subject for subject, code in _table(folder / 'Barcodes.dat', 2)}
    landmarks = {int(row[0]): row[1:] for row in _table(folder / 'Landmark_Groundtruth.dat', 3)}
    robots = {}
    for number in range(1, max(len(list(folder.glob('Robot*_Odometry.dat'))), 1) + 1):
        odometry, sightings, truth = (
            _in_time_order(_table(folder / f'Robot{number}_{name}.dat', columns))
            for name, columns in (('Odometry', 3), ('Measurement', 4), ('Groundtruth', 4))
        )
        if not len(odometry) or not len(truth):
            raise FusionError(f'robot {number} has no odometry or no truth; give a complete set')
        # The column that is headed "Subject" holds barcodes, and a few of them are misread.
        sightings[:, 1] = [subject_of.get(code, 0) for code in sightings[:, 1]]
        truth[:, 3] = np.unwrap(truth[:, 3])
        robots[number] = Robot(odometry, sightings[sightings[:, 2] > 0], truth)
    return Dataset(robots, landmarks)


def _table(path: Path, columns: int) -> np.ndarray:
    try:
        lines = path.read_text(encoding='utf-8-sig', errors='replace').splitlines()
        rows = [line for line in lines if line.partition('#')[0].strip()]
        table = (
            np.loadtxt(rows, usecols=range(columns), ndmin=2) if rows else np.empty((0, columns))
        )
    except (OSError, ValueError, IndexError) as error:
        raise FusionError(
            f'cannot read {path} ({error}); give the folder of a MRCLAM set'
        ) from None
    return table[np.isfinite(table).all(axis=1)]


def _in_time_order(table: np.ndarray) -> np.ndarray:
    return table[np.argsort(table[:, 0], kind='stable')]

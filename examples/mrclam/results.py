"""Scoring and drawing the tracks. Apart from the start poses, only this uses the ground truth."""

from pathlib import Path

import numpy as np
from dataset import Dataset, Robot
from fleet import Track
from matplotlib.figure import Figure

from ci_fusion_ros.evaluation import score

_TITLES = {
    'alone': 'No exchange',
    'independent': 'Assuming independence',
    'ci': 'Covariance Intersection',
    'centralised': 'One central EKF',
}


def errors_of(robot: Robot, track: Track) -> Track:
    """A track of errors, for as long as there is ground truth."""
    known = (robot.truth[0, 0] <= track.times) & (track.times <= robot.truth[-1, 0])
    errors = track.means[known] - robot.true_poses(track.times[known])
    errors[:, 2] = (errors[:, 2] + np.pi) % (2 * np.pi) - np.pi
    return Track(track.times[known], errors, track.covariances[known])


def figures_of(data: Dataset, tracks: dict[int, Track]) -> dict[str, float]:
    each = [errors_of(data.robots[number], track) for number, track in tracks.items()]
    _, errors, covariances = map(np.concatenate, zip(*each, strict=True))
    nees, coverage = score(errors, covariances)
    rmse = float(np.sqrt((errors[:, :2] ** 2).sum(axis=1).mean()))
    claimed = float(np.sqrt((covariances[:, 0, 0] + covariances[:, 1, 1]).mean()))
    return {
        'rmse': rmse,
        'claimed': claimed,
        'nees_per_dof': float(nees),
        'coverage': float(coverage),
    }


def draw(data: Dataset, tracks: dict[str, dict[int, Track]], figures: dict, path: Path) -> None:
    figure = Figure(figsize=(13, 7.5), constrained_layout=True)
    axes = figure.subplots(len(data.robots), len(tracks), sharex=True, sharey=True, squeeze=False)
    for column, (method, fleet) in zip(axes.T, tracks.items(), strict=True):
        rmse, nees = figures[method]['rmse'], figures[method]['nees_per_dof']
        column[0].set_title(f'{_TITLES[method]}\nRMSE {rmse:.2f} m, NEES/dof {nees:.2g}')
        column[-1].set_xlabel('time (s)')
        for plot, (number, track) in zip(column, fleet.items(), strict=True):
            times, errors, covariances = errors_of(data.robots[number], track)
            claimed = 2 * np.sqrt(covariances[:, 0, 0] + covariances[:, 1, 1])
            seconds = times - track.times[0]
            plot.fill_between(seconds, claimed, color='#b9d7ee', lw=0, label='claimed (2 sigma)')
            plot.plot(seconds, np.hypot(*errors.T[:2]), color='#b5341b', lw=1, label='true error')
            plot.set_ylim(0, 6)
    for plot, number in zip(axes[:, 0], data.robots, strict=True):
        plot.set_ylabel(f'robot {number} (m)')
    axes[0, -1].legend(loc='upper left', fontsize='small')
    figure.savefig(path, dpi=90)

"""Draw the figure of docs/theory.md: `python scripts/draw_ellipses.py [OUTPUT.png]`."""

import sys
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ci_fusion_ros.core import Estimate, fuse, fuse_gauss_markov

ANGLES = np.linspace(0, 2 * np.pi, 200)
CIRCLE = np.array([np.cos(ANGLES), np.sin(ANGLES)])
INPUT_COLOURS = ('#0072b2', '#009e73')


def draw_ellipse(axes: Axes, covariance: np.ndarray, **style: object) -> None:
    axes.plot(*np.linalg.cholesky(covariance) @ CIRCLE, **style)


def draw_input(axes: Axes, estimate: Estimate, **style: object) -> None:
    """Draw the 1-sigma region: an ellipse for a whole state, a strip for one row."""
    if len(estimate.mean) == 2:
        draw_ellipse(axes, estimate.covariance, **style)
        return
    across = estimate.h[0] * estimate.covariance[0, 0] ** 0.5
    along = 10 * np.array([-estimate.h[0, 1], estimate.h[0, 0]])
    axes.plot(
        *np.transpose([across - along, across + along, along - across, -along - across]), **style
    )


def draw_known_correlations(axes: Axes, first: Estimate, second: Estimate) -> None:
    rng = np.random.default_rng(0)
    roots = [np.linalg.cholesky(estimate.covariance) for estimate in (first, second)]
    for index in range(60):
        correlation = rng.normal(size=(len(first.mean), len(second.mean)))
        correlation *= rng.uniform(0.3, 0.99) / np.linalg.norm(correlation, 2)
        cross = roots[0] @ correlation @ roots[1].T
        joint = np.block([[first.covariance, cross], [cross.T, second.covariance]])
        label = None if index else 'if the correlation were known'
        covariance = fuse_gauss_markov([first, second], joint).covariance
        draw_ellipse(axes, covariance, color='0.75', linewidth=0.5, label=label)


def draw_panel(axes: Axes, title: str, estimates: list[Estimate]) -> None:
    draw_known_correlations(axes, *estimates)
    for index, estimate in enumerate(estimates):
        draw_input(axes, estimate, color=INPUT_COLOURS[index], label=f'estimate {index + 1}')
    kalman = fuse([Estimate(e.mean, e.covariance, e.h, independent=1) for e in estimates])
    draw_ellipse(axes, kalman.covariance, color='black', linestyle='--', label='Kalman update')
    result = fuse(estimates)
    draw_ellipse(axes, result.covariance, color='#d55e00', linewidth=2.5, label='CI')
    axes.set(xlim=(-2.4, 2.4), ylim=(-2.0, 2.0), aspect='equal', xticks=[], yticks=[])
    axes.set_title(f'{title}: weights {result.weights[0]:.2f}, {result.weights[1]:.2f}', size=11)


def main(output: Path) -> None:
    figure = Figure(figsize=(9, 4.4), constrained_layout=True)
    left, right = figure.subplots(1, 2)
    wide = Estimate([0, 0], [[4.0, 0.6], [0.6, 0.7]])
    draw_panel(left, 'Two whole states', [wide, Estimate([0, 0], [[0.6, -0.5], [-0.5, 3.0]])])
    draw_panel(right, 'A whole and a partial state', [wide, Estimate([0], [[0.3]], [[0.8, 0.6]])])
    figure.legend(*left.get_legend_handles_labels(), loc='outside lower center', ncols=5)
    figure.savefig(output, dpi=110)


if __name__ == '__main__':
    default = Path(__file__).resolve().parents[1] / 'docs' / 'images' / 'ellipses.png'
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else default)

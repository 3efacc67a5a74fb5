#!/usr/bin/env python3
"""Cooperative localization of the five real robots of a MRCLAM data set.

The data is the UTIAS Multi-Robot Cooperative Localization and Mapping data set, by Keith Leung.
"""

import argparse
import json
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from ci_fusion_ros.cli import guarded

METHODS = ('alone', 'independent', 'ci')


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument('data', type=Path, metavar='DATA', help='the folder of one set')
    parser.add_argument(
        '--landmark-robots',
        nargs='+',
        default=['3'],
        metavar='N',
        help='who uses landmarks, from 1',
    )
    parser.add_argument('--mutual', action='store_true', help='a sighting informs the observer too')
    parser.add_argument(
        '--rule',
        choices=('auto', 'intersection', 'kalman'),
        help='the gain; default: kalman with --mutual, otherwise auto',
    )
    parser.add_argument('--json', type=Path, metavar='FILE', help='write the figures here')
    parser.add_argument(
        '--figure', type=Path, metavar='FILE', help='default: beside the JSON, or mrclam.png'
    )
    return parser.parse_args()


def main(options: argparse.Namespace) -> None:
    # NumPy loads only now, after `guarded` has limited its threads.
    from centralised import run_centralised
    from dataset import read_dataset
    from fleet import run_fleet
    from results import draw, figures_of

    from ci_fusion_ros.bag import FileKind, begins_with, staged
    from ci_fusion_ros.core import FusionError

    data = read_dataset(options.data)
    listed = ' '.join(options.landmark_robots).replace(',', ' ').split()
    if not set(listed) <= set(map(str, data.robots)):
        raise FusionError(f'--landmark-robots takes numbers from 1 to {len(data.robots)}')
    seeing = {int(number) for number in listed}
    figure = options.figure or (options.json or Path('mrclam')).with_suffix('.png')
    outputs = [
        (figure, FileKind('a Matplotlib figure', lambda path: b'atplotlib' in path.read_bytes()))
    ]
    if options.json:
        is_own = begins_with(r'(?s)\{.*"centralised": \{')
        outputs.append((options.json, FileKind("this example's figures", is_own)))
    with staged(*outputs, overwrite=True, inputs=[options.data]) as (figure_file, *json_files):
        with ProcessPoolExecutor(len(METHODS)) as pool:
            rule = options.rule or ('kalman' if options.mutual else 'auto')
            run = partial(run_fleet, data, landmark_robots=seeing, mutual=options.mutual, rule=rule)
            tracks = dict(zip(METHODS, pool.map(run, METHODS), strict=True))
        tracks['centralised'] = run_centralised(data, seeing)
        figures = {method: figures_of(data, each) for method, each in tracks.items()}
        draw(data, tracks, figures, figure_file)
        for json_file in json_files:
            json_file.write_text(json.dumps(figures, indent=2) + '\n')
    print(f'{"":12}{"RMSE (m)":>10}{"claimed":>10}{"NEES/dof":>10}{"in 95%":>10}')
    for method, each in figures.items():
        rmse, claimed, nees = (each[key] for key in ('rmse', 'claimed', 'nees_per_dof'))
        print(f'{method:12}{rmse:10.2f}{claimed:10.2f}{nees:10.2f}{each["coverage"]:10.1%}')
    print(f'Figure: {figure}')


if __name__ == '__main__':
    sys.exit(guarded(partial(main, parse_arguments())))

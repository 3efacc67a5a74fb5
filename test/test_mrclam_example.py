import json
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

RUN = [sys.executable, str(Path(__file__).resolve().parents[1] / 'examples' / 'mrclam' / 'run.py')]


def test_ci_beats_both_alternatives_and_is_consistent(data, tmp_path):
    arguments = [
        str(data / 'mrclam' / 'MRCLAM_Dataset6'),
        '--landmark-robots',
        '3',
        '--json',
        'a.json',
    ]
    subprocess.run([*RUN, *arguments], check=True, timeout=600, cwd=tmp_path)
    figures = json.loads((tmp_path / 'a.json').read_text())
    assert list(figures) == ['alone', 'independent', 'ci', 'centralised']
    alone, independent, ci, centralised = figures.values()
    assert centralised['rmse'] < ci['rmse'] <= min(0.4 * alone['rmse'], 0.5 * independent['rmse'])
    assert ci['nees_per_dof'] <= 1 < independent['nees_per_dof'] and ci['coverage'] >= 0.95
    assert (tmp_path / 'a.png').read_bytes().startswith(b'\x89PNG')


def test_mutual_sightings_come_near_the_centralised_filter(data, tmp_path):
    arguments = [str(data / 'mrclam' / 'MRCLAM_Dataset6'), '--mutual', '--json', 'a.json']
    subprocess.run([*RUN, *arguments], check=True, timeout=600, cwd=tmp_path)
    ci = json.loads((tmp_path / 'a.json').read_text())['ci']
    assert ci['rmse'] <= 0.4 and ci['coverage'] >= 0.95


def test_a_folder_without_a_data_set_gets_one_line(tmp_path):
    result = subprocess.run(
        [*RUN, str(tmp_path)], capture_output=True, text=True, timeout=60, cwd=tmp_path
    )
    assert (result.returncode, len(result.stderr.splitlines())) == (
        1,
        1,
    ) and 'Barcodes.dat' in result.stderr

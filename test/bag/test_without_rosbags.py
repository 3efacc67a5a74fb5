"""A ROS installation has no rosbags, so only what reads or writes a bag may need it."""

import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

ROOT = Path(__file__).resolve().parents[2]
WITHOUT_ROSBAGS = """
import sys
sys.modules.update(dict.fromkeys(['rosbags', 'apsw', 'lz4', 'backports.zstd']))
from ci_fusion_ros.cli import main
"""


def run(code, folder):
    command = [sys.executable, '-c', WITHOUT_ROSBAGS + code]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=300)


def test_all_that_uses_no_bag_works(tmp_path):
    (tmp_path / 'old.yaml').write_text(
        'ekf:\n  ros__parameters:\n    two_d_mode: true\n    pose0: pose\n'
        f'    pose0_config: {[True] * 2 + [False] * 13}\n'.lower()
    )
    done = run(
        'from ci_fusion_ros import evaluation, simulation\n'  # The demo and the examples.
        'from ci_fusion_ros.bag import staged\n'
        'sys.exit(main(["import-ekf", "old.yaml", "--out", "new"])'
        ' or main(["check", "new/ekf.yaml"]))',
        tmp_path,
    )
    assert done.returncode == 0, done.stderr


def test_a_bag_command_says_what_to_install(tmp_path):
    arguments = ['replay', 'bag', '--config', str(ROOT / 'config/demo.yaml'), '--csv', 'a.csv']
    done = run(f'sys.exit(main({arguments}))', tmp_path)
    assert done.returncode == 1 and 'pip install rosbags' in done.stderr


def test_every_test_file_loads_or_skips():
    """One that does neither stops `colcon test` before its first test."""
    done = run('import pytest; sys.exit(pytest.main(["--co", "-qq", "-pno:cacheprovider"]))', ROOT)
    assert done.returncode == 0, done.stdout[-3000:]

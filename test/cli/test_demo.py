import json
import os
import subprocess
import sys

import pytest

pytestmark = [pytest.mark.slow, pytest.mark.live]


def test_the_demo_runs_the_real_node_and_writes_its_report(tmp_path):
    pytest.importorskip(
        'ci_fusion_ros.msg', reason='needs ROS 2; run the tests with scripts/with-ros'
    )
    command = [sys.executable, '-m', 'ci_fusion_ros.cli', 'demo', '--seconds', '6']
    # It must run for a user of Zenoh too, who has no router here.
    env = {'RMW_IMPLEMENTATION': 'rmw_zenoh_cpp'} | dict(os.environ)
    result = subprocess.run(
        command, capture_output=True, text=True, timeout=180, cwd=tmp_path, env=env
    )
    assert result.returncode == 0, result.stderr
    assert all(name in result.stdout for name in ('CI', 'assuming independence', 'lidar', 'beacon'))
    report = json.loads((tmp_path / 'demo-report' / 'report.json').read_text())
    ci, naive = (report[name]['accuracy'] for name in ('ci', 'independent'))
    assert ci['samples'] > 50 and ci['coverage_95'] >= 0.9
    assert naive['nees_per_dof'] > 1.5 * ci['nees_per_dof']

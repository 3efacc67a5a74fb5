"""--overwrite replaces what the same command wrote, in any release, and nothing else."""

import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
import yaml

from ci_fusion_ros.cli import main

pytest.importorskip('rosbags')
from ci_fusion_ros.evaluation import DEMO_REPORT, DEMO_TITLE
from support.drive_bag import CONFIG, write_drive

pytestmark = pytest.mark.slow

EKF = {'odom0': 'odom', 'odom0_config': [False] * 6 + [True] * 6 + [False] * 3}
PLAY = '{0}/drive --config {0}/a.yaml'
#: The command line that writes each kind of output to `out`.
COMMANDS = {
    'bag': f'replay {PLAY} --out out',
    'csv': f'replay {PLAY} --csv out',
    'tum': f'replay {PLAY} --tum out',
    'report': f'evaluate {PLAY} --out out',
    'draft': 'init {0}/drive --out out',
    'tuned': f'tune {PLAY} --replays 1 --out out',
}


def run(kind, made, *options):
    return main([*COMMANDS[kind].format(made).split(), *options])


def contents(path):
    return {e.name: contents(e) for e in path.iterdir()} if path.is_dir() else path.read_bytes()


def copy(source, target):
    (shutil.copytree if source.is_dir() else shutil.copy)(source, target)


@pytest.fixture(scope='module')
def made(tmp_path_factory):
    """A folder with a recording, a configuration, an output of each kind, and look-alikes."""
    folder = tmp_path_factory.mktemp('made')
    write_drive(folder / 'drive', seconds=8)
    (folder / 'a.yaml').write_text(CONFIG.format(scale=9))
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        for kind in COMMANDS:
            assert run(kind, folder) == 0
            Path('out').rename(kind)
    copy(folder / 'drive', folder / 'recording')
    copy(folder / 'a.yaml', folder / 'handwritten')
    (folder / 'truth').write_text('1403636579.763555584 4.688319 -1.786938 0.783300 0 0 0 1\n')
    (folder / 'table').write_text('stamp,x,y\n1.0,2.0,3.0\n')
    (folder / 'site').mkdir()
    (folder / 'site/report.html').write_text('<!DOCTYPE html><title>My report</title>')
    copy(folder / 'bag', folder / 'recorded_results')
    metadata = folder / 'recorded_results/metadata.yaml'
    metadata.write_text(metadata.read_text().replace('ros_distro: rosbags', 'ros_distro: jazzy'))
    copy(folder / 'report', folder / 'demo')
    for file in (folder / 'demo').iterdir():
        file.write_text(file.read_text().replace('drive', DEMO_TITLE))
    return folder


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize('kind', COMMANDS)
def test_a_command_replaces_its_own_output_on_request(made, kind):
    copy(made / kind, 'out')
    assert [run(kind, made), run(kind, made, '--overwrite')] == [1, 0]
    assert list(contents(Path())) == ['out']


@pytest.mark.parametrize('kind', COMMANDS)
def test_a_command_keeps_all_else(made, kind, capsys):
    for other in set(contents(made)) - {kind}:
        copy(made / other, 'out')
        assert run(kind, made, '--overwrite') == 1, other
        assert contents(Path()) == {'out': contents(made / other)}
        assert capsys.readouterr().err.startswith('error: out ')
        (shutil.rmtree if Path('out').is_dir() else os.remove)('out')


def test_the_demo_renews_only_its_own_report(made):
    assert sorted(DEMO_REPORT.own_files(made / 'demo')) == ['report.html', 'report.json']
    assert not DEMO_REPORT.own_files(made / 'report')


@pytest.mark.parametrize('release', ['8c24e2e', 'a7523b4'])
def test_outputs_of_earlier_releases_are_known(made, data, release):
    old = data / 'released' / release
    samples = [('bag', 'fused'), ('csv', 'fused.csv'), ('tum', 'fused.tum')]
    for file in (old / 'drafted').iterdir():
        samples.append(('tuned' if 'tuned' in file.name else 'draft', file))
    for kind, name in samples:
        copy(old / name, 'out')
        assert run(kind, made, '--overwrite') == 0, name
        (shutil.rmtree if Path('out').is_dir() else os.remove)('out')

    Path('out').mkdir()
    shutil.copy(old / 'report.json', 'out')
    assert run('report', made, '--overwrite') == 0
    Path('ekf.yaml').write_text(yaml.safe_dump({'ekf': {'ros__parameters': EKF}}))
    for file in old.glob('imported/*/*.yaml'):
        shutil.copy(file, 'out/ekf.yaml')
        assert main(['import-ekf', 'ekf.yaml', '--out', 'out', '--overwrite']) == 0


def test_a_replay_that_fails_replaces_no_export(made):
    for name, source in (('a.csv', 'csv'), ('a.tum', 'tum'), ('out', 'site')):
        copy(made / source, name)
    before = contents(Path())
    assert run('bag', made, '--csv', 'a.csv', '--tum', 'a.tum', '--end', '2', '--overwrite') == 1
    assert contents(Path()) == before


@pytest.mark.parametrize('stop', [signal.SIGHUP, signal.SIGTERM], ids=lambda each: each.name)
def test_a_signal_leaves_nothing_behind(made, tmp_path_factory, stop):
    slow = tmp_path_factory.mktemp('slow') / 'a.yaml'
    slow.write_text(CONFIG.format(scale=9).replace('rate: 10', 'rate: 1000'))
    command = ['replay', made / 'drive', '--config', slow, '--out', 'a/out', '--csv', 'a.csv']
    environment = os.environ | {'PYTHONPATH': os.pathsep.join(sys.path)}
    with subprocess.Popen(
        [sys.executable, '-m', 'ci_fusion_ros.cli', *command],
        env=environment,
        preexec_fn=lambda: signal.signal(stop, signal.SIG_DFL),
    ) as child:
        while child.poll() is None and not list(Path().glob('.*/new/a.csv')):
            time.sleep(0.01)
        child.send_signal(stop)
        assert child.wait(60) == 130
    assert list(contents(Path())) == []

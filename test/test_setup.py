"""The packaging, and scripts/with-ros. Nothing here downloads."""

import ast
import importlib.metadata
import os
import re
import shutil
import signal
import subprocess
import sys
import zipfile
from pathlib import Path
from xml.etree import ElementTree

import pytest

ROOT = Path(__file__).resolve().parents[1]
SOURCES = ['CMakeLists.txt', 'MANIFEST.in', 'package.xml', 'pyproject.toml', 'setup.py']
# rosdep has no system package for these, so the node must work without them.
PIP_ONLY = {'apsw', 'backports', 'compression', 'cvxpy', 'lz4', 'plotly', 'rosbags'}

under_with_ros = pytest.mark.skipif(
    Path(sys.prefix).parent.parent != ROOT / '.ros',
    reason='needs the environment that scripts/with-ros makes',
)


@pytest.fixture
def checkout(tmp_path):
    """A copy to do damage in."""
    copy = tmp_path / 'a checkout'
    for folder in ('ci_fusion_ros', 'msg', 'scripts'):
        shutil.copytree(ROOT / folder, copy / folder, ignore=shutil.ignore_patterns('__pycache__'))
    for name in SOURCES:
        shutil.copy(ROOT / name, copy)
    return copy


def start(*command, cwd=None, **variables):
    return subprocess.Popen(
        command,
        cwd=cwd,
        env={**os.environ, 'PIP_NO_INDEX': '1', **variables},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )


def finish(process):
    try:
        out, err = process.communicate(timeout=300)
    except subprocess.TimeoutExpired:
        os.killpg(process.pid, signal.SIGKILL)
        raise
    return process.returncode, out, err


def imported_packages():
    for file in (ROOT / 'ci_fusion_ros').rglob('*.py'):
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.Import):
                yield from (alias.name.split('.')[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                yield node.module.split('.')[0]


def test_package_xml_declares_every_import():
    manifest = ElementTree.parse(ROOT / 'package.xml').getroot()
    declared = {e.text.removeprefix('python3-') for e in manifest if e.tag.endswith('depend')}
    needed = set(imported_packages()) - sys.stdlib_module_names - PIP_ONLY - {'ci_fusion_ros'}
    assert needed - declared == set()


def test_package_xml_has_a_pip_key_only_on_request():
    """bloom cannot release a package that needs one."""
    parse_package = pytest.importorskip('catkin_pkg.package').parse_package

    def pip_keys(**variables):
        package = parse_package(str(ROOT))
        package.evaluate_conditions({'ROS_VERSION': '2', 'ROS_DISTRO': 'jazzy', **variables})
        needed = [each.name for each in package.exec_depends if each.evaluated_condition]
        return [name for name in needed if name.endswith('-pip')]

    assert (pip_keys(), pip_keys(CI_FUSION_PIP_DEPENDS='1')) == ([], ['python3-rosbags-pip'])


def test_the_pytest_plugins_of_ros_are_off(pytestconfig):
    assert all(map(pytestconfig.pluginmanager.is_blocked, ['launch_testing', 'launch_ros']))


@pytest.mark.slow
def test_wheel_holds_definitions_and_data_files(checkout, tmp_path):
    if tuple(map(int, pytest.importorskip('setuptools').__version__.split('.')[:2])) < (70, 1):
        pytest.skip('this setuptools cannot build a wheel by itself')
    (checkout / 'ci_fusion_ros' / 'bag' / 'page.css').touch()
    build = f'import setuptools.build_meta as b; b.build_wheel({str(tmp_path)!r})'
    status, _, err = finish(start(sys.executable, '-c', build, cwd=checkout))
    assert status == 0, err

    with zipfile.ZipFile(next(tmp_path.glob('*.whl'))) as wheel:
        wheel.extractall(site := tmp_path / 'site')
    for name in ('py.typed', 'bag/page.css', 'bag/definitions/Estimate.msg'):
        assert (site / 'ci_fusion_ros' / name).is_file()
    assert not (site / 'ci_fusion_ros' / 'msg').exists()  # It would pass for the generated module.

    (distribution,) = importlib.metadata.distributions(path=[str(site)])
    assert [entry.name for entry in distribution.entry_points] == ['ci-fusion']
    name = re.compile(r'^[\w.-]+', re.MULTILINE)
    installed_by_with_ros = name.findall((ROOT / 'scripts/requirements/common.in').read_text())
    assert {name.match(line)[0] for line in distribution.requires} <= set(installed_by_with_ros)


def test_with_ros_names_every_missing_tool(checkout, tmp_path):
    (tools := tmp_path / 'bin').mkdir()
    for name in ('bash', 'cat', 'cut', 'find', 'flock', 'mkdir', 'readlink', 'rm', 'sha256sum'):
        (tools / name).symlink_to(shutil.which(name))
    status, out, err = finish(start(checkout / 'scripts/with-ros', 'true', PATH=str(tools)))
    assert (status, out) == (1, '')
    assert 'missing cmake make cc c++ python3;' in err


def test_with_ros_refuses_an_unknown_distribution(checkout):
    process = start(checkout / 'scripts/with-ros', 'true', CI_FUSION_ROS_DISTRO='noetic')
    status, _, err = finish(process)
    assert (status, 'noetic' in err, (checkout / '.ros').exists()) == (1, True, False)


@pytest.mark.slow
@under_with_ros
def test_with_ros_follows_the_source_through_interruption_and_contention(checkout, tmp_path):
    # Borrow the environment that runs this test, in place of downloading one.
    lender = Path(sys.prefix).parent
    (home := checkout / '.ros' / lender.name).mkdir(parents=True)
    (home / 'venv').symlink_to(sys.prefix)
    stamp = (lender / 'make_environment.stamp').read_text().split()[-1]
    (home / 'make_environment.stamp').write_text(f'{checkout} {stamp}\n')
    # Compiling messages would take most of a minute. The stand-in sets PYTHONPATH as they do.
    recipe = (checkout / 'CMakeLists.txt').read_text()
    recipe = re.sub(r'find_package\((rosidl|std_msgs).*', '', recipe)
    stand_in = 'ament_python_install_module(ci_fusion_ros/__init__.py DESTINATION_SUFFIX unused)'
    recipe = re.sub(r'rosidl_generate_interfaces.*', stand_in, recipe)
    (checkout / 'CMakeLists.txt').write_text(recipe.replace('fusion_ros)', 'fusion_ros NONE)', 1))
    (added := checkout / 'ci_fusion_ros' / 'added').mkdir()
    (added / '__init__.py').write_text('VALUE = 1')

    def python(code):
        return start(checkout / 'scripts/with-ros', 'python', '-B', '-c', code, cwd=tmp_path)

    killed = python('')
    assert 'building' in killed.stderr.readline()
    os.killpg(killed.pid, signal.SIGKILL)
    finish(killed)

    code = 'import ci_fusion_ros.added as a; print(a.VALUE)'
    results = [finish(process) for process in [python(code), python(code)]]
    assert [result[:2] for result in results] == 2 * [(0, '1\n')], results
    assert sum('building' in err for _, _, err in results) == 1

    (added / '__init__.py').write_text('VALUE = 2')
    edited = python(
        'import os, ci_fusion_ros.added as a; print(os.getpid(), os.getcwd()); exit(a.VALUE)'
    )
    assert finish(edited) == (2, f'{edited.pid} {tmp_path}\n', '')

    (added / '__init__.py').unlink()
    added.rmdir()
    (checkout / 'ci_fusion_ros' / 'later.py').touch()
    _, _, err = finish(python('import ci_fusion_ros.later, ci_fusion_ros.added'))
    assert "No module named 'ci_fusion_ros.added'" in err
    assert 'building' not in err

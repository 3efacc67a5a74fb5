"""The engine is free of ROS, files, clocks and logging. `.importlinter` holds the layers."""

import ast
import sys
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
PACKAGES = sorted(path.parent.name for path in ROOT.glob('ci_fusion_ros/*/__init__.py'))
OUTSIDE_WORLD = {'os', 'io', 'sys', 'pathlib', 'time', 'datetime', 'logging', 'random', 'secrets'}


def imports_of(package):
    found = set()
    for path in (ROOT / 'ci_fusion_ros' / package).rglob('*.py'):
        parent = '.'.join(path.relative_to(ROOT).parent.parts)
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                found |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                module = resolve_name('.' * node.level + (node.module or ''), parent)
                found |= {f'{module}.{alias.name}' for alias in node.names}
    assert found
    return [name.split('.') for name in found]


@pytest.mark.slow
@pytest.mark.parametrize('package', PACKAGES)
def test_only_the_node_imports_rclpy(package):
    assert ('rclpy' in {parts[0] for parts in imports_of(package)}) == (package == 'node')


@pytest.mark.parametrize(
    ('package', 'extra'),
    [('core', {'cvxpy'}), ('geometry', set()), ('engine', set()), ('adapters', {'pyproj'})],
)
def test_the_inner_packages_only_compute(package, extra):
    tops = {parts[0] for parts in imports_of(package)}
    assert tops - sys.stdlib_module_names <= {'ci_fusion_ros', 'numpy', 'scipy', *extra}
    assert not tops & OUTSIDE_WORLD

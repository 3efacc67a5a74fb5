"""Starting the processes that are measured, and reading what they use. Linux only."""

import os
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import yaml

from ci_fusion_ros.cli._child import CI_FUSION, running


@contextmanager
def parameter_file(values: dict) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / 'fusion.yaml'
        path.write_text(yaml.safe_dump({'/**': {'ros__parameters': values}}))
        yield path


@contextmanager
def fusion_node(values: dict, **options: Any) -> Iterator[subprocess.Popen]:
    arguments = ['node', '--ros-args', '--log-level', 'fatal', '-p']
    with (
        parameter_file(values) as path,
        running([*CI_FUSION, *arguments, f'config:={path}'], **options) as process,
    ):
        yield process


def odometry_sources(count: int, **others: Any) -> dict:
    """A planar state with sources on the topics s0, s1 and so on."""
    sources = {f's{index}': {'topic': f's{index}', 'type': 'Odometry'} for index in range(count)}
    return {'state': 'x y yaw', 'process_noise': [0.1, 0.1, 0.01], 'sources': sources, **others}


def cpu_seconds(process: subprocess.Popen) -> float:
    threads = Path(f'/proc/{process.pid}/task').glob('*/schedstat')
    return sum(int(path.read_text().split()[0]) for path in threads) / 1e9


def resident_megabytes(process: subprocess.Popen) -> float:
    pages = int(Path(f'/proc/{process.pid}/statm').read_text().split()[1])
    return pages * os.sysconf('SC_PAGE_SIZE') / 1e6


def spin_until(executor: Any, condition: Callable[[], object], seconds: float = 60.0) -> bool:
    deadline = time.monotonic() + seconds
    while not condition():
        if (left := deadline - time.monotonic()) <= 0:
            return False
        executor.spin_once(min(left, 0.05))
    return True

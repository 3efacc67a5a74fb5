import os
import tempfile
import time
from pathlib import Path

import pytest

from ci_fusion_ros.evaluation._background import in_background

pytestmark = pytest.mark.skipif(
    not hasattr(os, 'sched_getaffinity') or len(os.sched_getaffinity(0)) < 2,
    reason='it forks only on Linux with two cores',
)


def test_the_work_is_done_elsewhere_and_leaves_no_file():
    with in_background(lambda: (os.getpid(), tempfile.mkdtemp())) as result:
        worker, folder = result()
    assert worker != os.getpid() and not Path(folder).exists()


def test_an_error_is_raised_here():
    with in_background(lambda: 1 / 0) as result, pytest.raises(ZeroDivisionError):
        result()


def test_an_error_here_ends_the_work(tmp_path):
    def work():
        (tmp_path / str(os.getpid())).touch()
        time.sleep(600)

    with pytest.raises(KeyboardInterrupt), in_background(work):
        while not (started := list(tmp_path.iterdir())):
            time.sleep(0.01)
        raise KeyboardInterrupt
    with pytest.raises(ProcessLookupError):
        os.kill(int(started[0].name), 0)

"""A child process that does not outlive its use."""

import signal
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

CI_FUSION = (sys.executable, '-m', 'ci_fusion_ros.cli')
#: Seconds that a child is given to shut down before it is killed.
_SHUTDOWN_TIME = 10


@contextmanager
def running(command: Sequence[str], **options: Any) -> Iterator['subprocess.Popen[bytes]']:
    """Its output goes to stderr. `options` are those of Popen."""
    with subprocess.Popen(command, stdout=sys.stderr, **options) as child:
        try:
            yield child
        finally:
            child.send_signal(signal.SIGINT)
            try:
                child.wait(_SHUTDOWN_TIME)
            except subprocess.TimeoutExpired:
                child.kill()

"""Work on another core, in a fork, which shares all that has been loaded and opened."""

import multiprocessing
import os
import signal
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import TypeVar

_Result = TypeVar('_Result')


@contextmanager
def in_background(work: Callable[[], _Result]) -> Iterator[Callable[[], _Result]]:
    """Yields a function that waits for the result. `work` must change nothing that is needed.

    Where there is no second core or no safe fork, or the fork fails in any way, that function does
    the work itself. So an error is raised here, as if there had been no fork.
    """
    if sys.platform != 'linux' or len(os.sched_getaffinity(0)) < 2:
        yield work
        return
    receiver, sender = multiprocessing.Pipe(duplex=False)

    def result() -> _Result:
        try:
            return receiver.recv()
        except (EOFError, OSError):
            return work()

    with receiver, ExitStack() as cleanup:
        with sender, suppress(OSError), warnings.catch_warnings():
            scratch = cleanup.enter_context(tempfile.TemporaryDirectory(prefix='ci-fusion-'))
            # Python warns of other threads. The child takes no lock of theirs: it only computes.
            warnings.simplefilter('ignore', DeprecationWarning)
            if not (child := os.fork()):
                try:
                    receiver.close()  # Or it would wait for ever, should the parent be killed.
                    tempfile.tempdir = scratch
                    sender.send(work())
                finally:
                    os._exit(0)  # Unwinding would remove what the parent has staged.
            cleanup.callback(_stop, child)
        yield result


def _stop(child: int) -> None:
    os.kill(child, signal.SIGKILL)
    os.waitpid(child, 0)

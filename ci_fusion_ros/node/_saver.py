"""Resuming from `resume_file`, and keeping it up to date."""

import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from ..adapters import Pipeline, saved_state
from ..core import FusionError
from ..engine import Output
from ..geometry import SECOND
from ._state_file import StateFile


class Saver:
    def __init__(self, node: Any, pipeline: Pipeline) -> None:
        self._log, self._pipeline = node.get_logger(), pipeline
        self._file = StateFile(pipeline.engine.config, node.get_fully_qualified_name())
        # An SD card may take longer to write than a result can wait.
        self._writer = ThreadPoolExecutor(1)
        self._writing: Future[None] | None = None
        self._due, self._may_write = 0.0, True
        self._resume()

    def _resume(self) -> None:
        path = self._file.path
        try:
            saved = self._file.read()
        except FusionError as error:
            try:
                fate = f'It is kept as {self._file.set_aside()}'
            except OSError as failure:
                self._may_write = False
                fate = f'Nothing will be saved ({failure.strerror}); correct `resume_file`'
            self._log.warning(f'resume_file: {path} {error}, so this is a cold start. {fate}')
            return
        if saved is None:
            self._log.info(f'resume_file: there is no {path} yet, so this is a cold start')
        else:
            self._pipeline.resume(saved)
            self._log.info(f'resuming from {path}')

    def save_if_due(self, last: Output | None) -> None:
        is_free = self._writing is None or self._writing.done()
        if is_free and time.monotonic() >= self._due:
            self._save(last, self._pipeline.engine.config.resume_interval)

    def save_soon(self) -> None:
        """After a start pose, once a result has followed from it."""
        self._due = min(self._due, time.monotonic() + 0.2)

    def forget(self) -> None:
        """After a reset, the saved pose is one that the user has rejected."""
        self._submit(self._file.path.unlink, True)
        self.save_soon()

    def close(self, last: Output | None) -> None:
        self._save(last, 0.0)
        self._writer.shutdown()

    def _save(self, last: Output | None, lag: float) -> None:
        if last is not None and last.mean is not None:
            pipeline = self._pipeline
            self._due = time.monotonic() + lag
            # At rate 0, and while inactive, the node has been running since its last result.
            lag += max(pipeline.engine.now - last.stamp, 0) / SECOND
            self._submit(self._file.write, saved_state(pipeline.engine, last, pipeline.datum, lag))

    def _submit(self, job: Callable[[Any], None], argument: Any) -> None:
        if self._may_write:
            self._writing = self._writer.submit(self._attempt, job, argument)

    def _attempt(self, job: Callable[[Any], None], argument: Any) -> None:
        try:
            job(argument)
        except OSError as error:
            self._log.warning(
                f'resume_file: cannot write {self._file.path} ({error.strerror}); check the '
                'permissions and free space',
                throttle_duration_sec=60.0,
            )

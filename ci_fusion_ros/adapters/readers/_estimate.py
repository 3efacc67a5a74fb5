"""A source of ci_fusion_ros/msg/Estimate, which says by itself what it observes."""

from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ...config import ORIENTATION, STANDARD, SourceConfig, fold
from ...core import MAX_STATE_SIZE
from ...engine import Observation, Refusal, StateSpace
from ...geometry import Array, Transform, so3
from .._measurement import ReaderContext, make_selector
from .._message_fields import check_values, frame_of
from .._selector import Selector, to_heading


class _Plan(NamedTuple):
    """How to read messages of one shape."""

    selector: Selector
    #: One row for each wanted value; None if each message brings its own.
    h: Array | None


class EstimateSource:
    def __init__(self, name: str, context: ReaderContext, settings: SourceConfig) -> None:
        self._config, self._frames, self._warn = context.config, context.frames, context.warn
        self._name = name
        self._space = StateSpace(self._config.state, self._config.angles)
        # Components with names of their own may have any unit, so 9999 is no placeholder there.
        self._in_si_units = not set(STANDARD).isdisjoint(self._config.state)
        self.configure(settings)

    def configure(self, settings: SourceConfig) -> None:
        self._settings = settings
        self._plans = lru_cache(maxsize=256)(self._plan)

    def read(self, message: Any, stamp: int) -> list[Observation]:
        if (size := len(message.mean)) > MAX_STATE_SIZE:
            detail = f'it has {size} values, and the limit is {MAX_STATE_SIZE}'
            raise Refusal('bad_shape', detail, remedy='send only the components that are fused')
        space, names = self._space, tuple(message.names)
        mean, own_h = np.array(message.mean, dtype=float), np.array(message.h, dtype=float)
        covariance = np.array(message.covariance, dtype=float)
        if not covariance.size and self._settings.variance:
            covariance = np.zeros(size * size)
        if not size or covariance.size != size * size:
            raise Refusal('bad_shape', f'{size} values come with {covariance.size} covariances')
        if len(set(names)) < len(names):
            raise Refusal('bad_shape', 'a name is listed twice')
        selector, h = self._plans(names, size, bool(own_h.size))
        covariance, flatten = covariance.reshape(size, size), None
        if h is not None and not space.spatial and set(ORIENTATION) <= set(names):
            rows = [names.index(name) for name in ORIENTATION]
            flatten = to_heading(covariance, rows, *mean[rows[1:]])
        selection = selector.select(covariance, flatten)
        h = self._own_h(own_h, names, size)[selection.axes] if h is None else h[selection.kept]
        mean = mean[selection.axes]
        check_values(mean, selection.names, 1e12 if self._in_si_units else 1e50)
        sender = getattr(message, 'sender', '').partition('#')[0]
        observation = Observation(
            self._name, stamp, mean, selection.covariance, h, sender, ' '.join(names)
        )
        if space.spatial and not self._settings.h and set(ORIENTATION) <= set(selection.names):
            angles = [mean[selection.names.index(name)] for name in ORIENTATION]
            observation.rotation = so3.from_euler(*angles)
        if h[:, space.pose.columns].any():
            world = self._config.world_frame
            frame = frame_of(message.header.frame_id, world, self._warn)
            if (to_frame := self._frames.lookup(frame, world, stamp)) is not None:
                observation = self._in_world(observation, to_frame, frame)
        return [observation]

    def _plan(self, names: tuple[str, ...], size: int, has_h: bool) -> _Plan:
        settings, state = self._settings, self._space.names
        rows = tuple(f'value {index + 1}' for index in range(size))
        given_h = fold(settings.h, len(state)) if settings.h else None
        if settings.model:
            given_h, has_h = np.zeros((len(settings.fields) or size, len(state))), False
        if has_h:
            labels = fields = rows
            h = None
        else:
            labels = names or settings.fields or (state if given_h is None else rows)
            if len(labels) != size:
                raise Refusal('bad_shape', f'{size} values stand for {" ".join(labels[:12])}')
            known = labels if given_h is not None else [name for name in labels if name in state]
            fields = settings.fields or tuple(known)
            if not (present := [index for index, name in enumerate(fields) if name in labels]):
                raise Refusal(
                    'not_measured', f'it has {" ".join(labels[:12])}, none of them wanted'
                )
            if given_h is None:
                h = self._space.identity[[state.index(fields[index]) for index in present]]
            elif len(given_h) == len(fields):
                h = given_h[present]
            else:
                raise Refusal('bad_shape', f'{len(fields)} values meet {len(given_h)} rows of h')
        if any(
            len(each) not in (0, 1, len(fields))
            for each in (settings.variance, settings.min_variance)
        ):
            raise Refusal('bad_shape', f'the configured variances do not fit {len(fields)} values')
        placeholder = 9999.0 if self._in_si_units else 1e30
        return _Plan(make_selector(settings, fields, labels, placeholder), h)

    def _own_h(self, flat: Array, names: tuple[str, ...], size: int) -> Array:
        state = self._space.names
        if flat.size == size * len(names) and (
            set(names) <= set(state) or flat.size != size * len(state)
        ):
            h = np.zeros((size, len(state)))
            for name, column in zip(names, flat.reshape(size, -1).T, strict=True):
                if name in state:
                    h[:, state.index(name)] = column
                elif column.any():
                    raise Refusal(
                        'bad_shape', f"its h depends on '{name}', which is not in the state"
                    )
        elif flat.size == size * len(state):
            h = flat.reshape(size, -1)
        else:
            raise Refusal('bad_shape', f'h has {flat.size} entries, not {size} x {len(state)}')
        largest = np.abs(h).max(axis=1)
        if not ((largest > 1e-50) & (largest < 1e50)).all():
            raise Refusal('bad_value', 'a row of h is zero or not finite')
        if self._settings.h and not np.array_equal(h, fold(self._settings.h, len(state))):
            raise Refusal('bad_shape', 'its h differs from the configured one')
        return h

    def _in_world(self, observation: Observation, to_frame: Transform, frame: str) -> Observation:
        """The state in the sender's frame is A x + c, so the message observes H A x + H c."""
        space, h, rotation = self._space, observation.h, to_frame.rotation
        axes, columns = space.position
        lacking = np.delete(rotation[axes], axes, axis=1)
        tilted = observation.rotation is None and rotation[2, 2] < 1 - 1e-9
        if np.abs(lacking).max(initial=0.0) > 1e-6 or (
            tilted and h[:, space.orientation.columns].any()
        ):
            raise Refusal(
                'unknown_frame', f"'{frame}' is turned in a way that the state cannot follow"
            )
        change, shift = space.identity.copy(), np.zeros(space.size)
        change[np.ix_(columns, columns)] = rotation[np.ix_(axes, axes)]
        shift[columns] = to_frame.translation[axes]
        if observation.rotation is not None:
            change[np.ix_(space.orientation.columns, space.orientation.columns)] = rotation
            observation = replace(observation, rotation=rotation.T @ observation.rotation)
        elif space.yaw is not None:
            shift[space.yaw] = so3.heading(rotation)
        mean, mixed = observation.mean - h @ shift, h @ change
        back = h @ mixed.T
        if np.allclose(back @ mixed, h, rtol=0.0, atol=1e-12):  # The rows turn among themselves.
            return replace(
                observation, mean=back @ mean, covariance=back @ observation.covariance @ back.T
            )
        return replace(observation, mean=mean, h=mixed)

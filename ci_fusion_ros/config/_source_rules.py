"""The rules for the sources."""

import numpy as np

from ..core import MAX_ESTIMATES
from . import _names as names
from ._checks import check_matrix, check_variances, require
from ._derived import observed_name, source_fields
from ._errors import suggestion
from ._schema import Config
from ._source_keys import SourceConfig


def check_sources(config: Config) -> None:
    require(
        config.sources or (config.initial.mean and config.motion.model == 'odometry'),
        'sources',
        'there are none; add one, or set initial and the odometry model to dead-reckon',
    )
    require(config.sources or config.rate, 'rate', '0 publishes nothing without sources; set one')
    require(
        len(config.sources) <= MAX_ESTIMATES, 'sources', f'list at most {MAX_ESTIMATES} sources'
    )
    for name, source in config.sources.items():
        key = f'sources.{name}'
        require(name not in ('motion', 'initial'), key, 'this name is reserved; choose another')
        require(source.topic, f'{key}.topic', 'is missing; name the topic')
        _check_fields(config, source, key)
        if source.relative or source.differential:
            which = f'{key}.{"relative" if source.relative else "differential"}'
            require(
                not (source.relative and source.differential),
                which,
                'set only one of relative and differential',
            )
            require(
                set(source_fields(config, source)) & set(names.POSE)
                and source.type != names.ESTIMATE_TYPE,
                which,
                'needs pose fields of a standard message; remove it',
            )
            require(
                not (source.differential and source.type == names.FIX_TYPE),
                which,
                'a fix has no heading to give a twist its axes; remove it',
            )


def _check_fields(config: Config, source: SourceConfig, key: str) -> None:
    offered = names.FIELDS_OF_TYPE[source.type]
    fields = source_fields(config, source)
    for field in source.fields:
        require(
            not offered or field in offered,
            f'{key}.fields',
            f"{source.type} has no '{field}'; {suggestion(field, offered)}",
        )
        observed = observed_name(source, field)
        require(
            source.h or observed in config.state,
            f'{key}.fields',
            f"'{observed}' is not in the state; add it there, remove '{field}' here, or give h",
        )
    if source.h:
        require(source.fields or not offered, f'{key}.fields', 'is missing; name the rows of h')
        rows = check_matrix(source.h, f'{key}.h', len(fields), config.state)
        require(
            np.reshape(source.h, (rows, -1)).any(axis=1).all(),
            f'{key}.h',
            'has a row of zeros; remove it and its field',
        )
        fields = fields or tuple(f'row{index + 1}' for index in range(rows))
    require(
        fields or not offered,
        f'{key}.fields',
        f'{source.type} has no component of the state; give fields and h',
    )
    if fields:
        check_variances(source, key, fields)

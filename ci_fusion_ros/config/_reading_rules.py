"""The rules for sources that are read field by field, and for those that see anchors."""

from . import _names as names
from ._checks import check_length, check_variances, require
from ._derived import is_anchored, reading_keys, source_fields
from ._schema import Config
from ._source_keys import SourceConfig

_KEYS_OF_READINGS = (
    'value_field', 'variance_field', 'stamp_field', 'stamp_unit', 'unit', 'offset', 'limits',
    'offset_variance', 'offset_noise',
)  # fmt: skip
_KEYS_OF_ANCHORS = ('id_field', 'anchor_frame', 'scale_variance', 'calibrate')


def check_readings(config: Config, source: SourceConfig, key: str) -> None:
    keys, fields = reading_keys(source), source_fields(config, source)
    is_read = bool(keys.value_field) or source.type == names.SIGHTING_TYPE
    require(
        is_read or source.type in names.MESSAGE_TYPES,
        f'{key}.type',
        f'{source.type} is not supported as it is; name the field to read in value_field, or use '
        f'one of {", ".join(names.MESSAGE_TYPES)}',
    )
    if not is_anchored(source):
        _forbid(source, key, _KEYS_OF_ANCHORS, 'needs fields: range or bearing, and their message')
    if not is_read:
        _forbid(source, key, _KEYS_OF_READINGS, 'needs value_field')
        return
    _forbid(source, key, ('relative', 'differential', 'drifting'), 'needs a standard pose')
    require(fields, f'{key}.fields', 'is missing; say what the values are, such as z or range')
    is_spread = (
        len(keys.value_field) == 1 and not is_anchored(source) and '[]' in keys.value_field[0]
    )
    for name in ('value_field', 'variance_field'):
        if not is_spread:
            check_length(getattr(keys, name), f'{key}.{name}', fields)
    for name in ('unit', 'offset', 'offset_variance'):
        check_length(getattr(source, name), f'{key}.{name}', fields, or_one=True)
    check_variances(source, key, fields)
    if source.model:
        _forbid(source, key, ('offset_variance',), "is for the model's `parameters` to give")
    if not any(source.offset_variance):
        _forbid(source, key, ('offset_noise',), 'needs offset_variance')
    require(all(source.unit), f'{key}.unit', 'is 0; give what one count is in SI units, as 0.001')
    require(
        not source.limits or (len(source.limits) == 2 and source.limits[0] < source.limits[1]),
        f'{key}.limits',
        'give the least and the greatest valid value',
    )
    require(
        source.variance or keys.variance_field or source.type == names.SIGHTING_TYPE,
        f'{key}.variance',
        'is missing; give it, or name the field that has it in variance_field',
    )
    require(
        config.mode == 'recursive' or not (is_anchored(source) or any(source.offset_variance)),
        'mode',
        f'{key} does not determine the state by itself; set mode: recursive',
    )
    if is_anchored(source):
        _check_anchored(config, source, key, fields)


def _check_anchored(
    config: Config, source: SourceConfig, key: str, fields: tuple[str, ...]
) -> None:
    _forbid(source, key, ('h', 'model'), 'does not apply to ranges and bearings')
    needed = names.PLANAR_POSE if 'bearing' in fields else ('x', 'y')
    require(set(needed) <= set(config.state), 'state', f'{key} needs {" ".join(needed)}; add them')
    keys = reading_keys(source)
    require(
        keys.id_field or source.anchor_frame or '[]' in keys.value_field[0],
        f'{key}.id_field',
        'is missing; name the field that says which anchor it is, or give anchor_frame',
    )
    for name, other in config.sources.items():
        if is_anchored(other) and (other.sensor_frame, other.fields or fields) == (
            source.sensor_frame,
            fields,
        ):
            for each in ('scale_variance', 'offset_variance', 'offset_noise', 'calibrate'):
                require(
                    getattr(other, each) == getattr(source, each),
                    f'{key}.{each}',
                    f'differs from that of sources.{name}, which has the same sensor_frame and so '
                    'the same calibration; make them equal',
                )


def _forbid(source: SourceConfig, key: str, keys: tuple[str, ...], reason: str) -> None:
    plain = SourceConfig(type=source.type)
    for name in keys:
        require(
            getattr(source, name) == getattr(plain, name), f'{key}.{name}', f'{reason}; remove it'
        )

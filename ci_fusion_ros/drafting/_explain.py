"""A configuration in words: what each input does, and what that leaves open."""

from textwrap import indent

from ..adapters import table
from ..config import (
    Config,
    SourceConfig,
    is_anchored,
    motion_fields,
    names,
    reading_keys,
    source_fields,
    source_h,
)
from ..engine import Engine
from ._observability import observability
from ._pitfalls import pitfalls


def explain(config: Config) -> str:
    rate = f'at {config.rate:g} Hz' if config.rate else 'on each estimate'
    lines = [
        f'state: {" ".join(config.state)} of {config.base_frame} in {config.world_frame}',
        f'{config.mode} mode, cost {config.cost}, publishing {rate}',
        f'motion: {_motion(config)}',
    ]
    if calibration := Engine(config).calibration_names:
        lines.append(f'also estimated: {" ".join(calibration)}')
    for name, source in config.sources.items():
        off = '' if source.enabled else ', disabled'
        lines += [
            '',
            f'{name}: {source.topic} ({source.type}{off})',
            *(indent(each, '  ') for each in _source(config, source)),
        ]
    warnings = [f'WARNING: {each}' for each in pitfalls(config)]
    return '\n'.join([*lines, '', *observability(config), *warnings])


def _motion(config: Config) -> str:
    motion = config.motion
    if motion.model == 'increments':
        drifting = [name for name, source in config.sources.items() if source.drifting]
        return f'increments of {", ".join(drifting)}'
    if motion.model == 'inertial':
        return f'inertial, accelerations and turn rates from {motion.topic}'
    if motion.model != 'odometry':
        return motion.model
    what = 'pose increments' if motion.input == 'pose' else ' '.join(motion_fields(config))
    edge = f' ({motion.parent_frame or config.odom_frame})' if motion.type == names.TF_TYPE else ''
    imu = f', turn rate from {motion.imu_topic}' if motion.imu_topic else ''
    return f'odometry, {what} from {motion.topic}{edge}{imu}'


def _source(config: Config, source: SourceConfig) -> list[str]:
    lines = []
    if source.type == names.TF_TYPE:
        parent = source.parent_frame or (
            config.odom_frame if source.drifting else config.world_frame
        )
        lines.append(f'The pose of {config.base_frame} in {parent}, from the transforms.')
    if paths := reading_keys(source).value_field:
        lines.append(f'It reads {" ".join(paths)}.')
    if is_anchored(source):
        tag, measured = source.sensor_frame or config.base_frame, source_fields(config, source)
        return [*lines, f'The {" and ".join(measured)} from {tag} to each anchor.']
    if any(source.offset_variance):
        lines.append('Its offset is estimated, so it gives changes, and cannot start the estimate.')
    if source.drifting:
        fields = [name for name in source_fields(config, source) if name in names.POSE]
        return [*lines, f'It drifts: only its increments in {" ".join(fields)} count.']
    if source.student_t_dof:
        lines.append(
            f"Outliers are weighted down: Student's t, {source.student_t_dof:g} degrees of freedom."
        )
    if source.rule != 'auto' and config.mode == 'recursive':
        lines.append(f'Its gain follows rule: {source.rule}.')
    return [*lines, _h(config, source)]


def _h(config: Config, source: SourceConfig) -> str:
    if source.model:
        return f'The model {source.model} predicts {" ".join(source.fields) or "its values"}.'
    h = source_h(config, source)
    if not len(h):
        return 'H comes with each message, by its names or its h'
    labels = source_fields(config, source) or [f'value {row + 1}' for row in range(len(h))]
    rows = [[name, *(f'{value:g}' for value in row)] for name, row in zip(labels, h, strict=True)]
    return table([['H', *config.state], *rows], 1)

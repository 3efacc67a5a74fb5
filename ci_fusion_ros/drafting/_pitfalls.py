"""Configurations that are valid, but seldom do what was meant."""

from collections.abc import Iterator

from ..config import Config, SourceConfig, is_anchored, names, source_fields


def pitfalls(config: Config) -> Iterator[str]:
    enabled = {name: each for name, each in config.sources.items() if each.enabled}
    placing = {name: each for name, each in enabled.items() if _places(config, each)}
    fixes = [name for name, each in placing.items() if each.type == names.FIX_TYPE]
    poses = [name for name in placing if name not in fixes]
    if fixes and poses and not config.datum:
        yield (
            f'nothing ties the frame of {", ".join(poses)} to the fixes of {", ".join(fixes)}. '
            f"Without `datum`, the first fix becomes the origin of '{config.world_frame}', with "
            "x to the east, so they will disagree. Set `datum` to the map's origin; "
            '`ci-fusion init` fits one to a bag.'
        )
    drifting = [name for name, each in enabled.items() if each.drifting]
    if len(drifting) == 2 and not placing:
        yield (
            f'if {" or ".join(drifting)} diverges, there is no majority to outvote it. '
            'Add a third drifting source.'
        )


def _places(config: Config, source: SourceConfig) -> bool:
    """Whether it says where in the plane the robot is, in a frame that it does not choose."""
    if source.drifting or source.differential or source.relative:
        return False
    return is_anchored(source) or not {'x', 'y'}.isdisjoint(source_fields(config, source))

"""The configuration that fits `SimulatedRobot`."""

from pathlib import Path

from ci_fusion_ros.config import read_parameters
from ci_fusion_ros.config._derived import inputs_of
from support.rig import SPATIAL

DEMO = Path(__file__).resolve().parents[2] / 'config' / 'demo.yaml'


def config_for(mode, spatial, **others):
    in_space = {
        'state': SPATIAL,
        'sources.lidar.fields': SPATIAL,
        'sources.visual.fields': SPATIAL,
        'sources.beacon.fields': 'x y z',
        'sources.compass.fields': 'roll pitch',
    }
    return read_parameters(DEMO).build({'mode': mode, **(in_space if spatial else {}), **others})


def names_by_topic(config):
    return {settings.topic: name for name, settings in inputs_of(config).items()}

"""Latitude, longitude and altitude on WGS 84, to and from metres east, north and up of ORIGIN."""

import numpy as np

ORIGIN = (48.137, 11.575, 520.0)
_RADIUS, _ECCENTRICITY_SQUARED = 6378137.0, 6.69437999014e-3


def _normal_radius(latitude):
    return _RADIUS / np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(latitude) ** 2)


def _earth_centred(latitude, longitude, altitude):
    latitude, longitude = np.radians([latitude, longitude])
    radius = _normal_radius(latitude)
    across = (radius + altitude) * np.cos(latitude)
    along = (radius * (1 - _ECCENTRICITY_SQUARED) + altitude) * np.sin(latitude)
    return np.array([across * np.cos(longitude), across * np.sin(longitude), along])


def _local_axes(origin):
    latitude, longitude = np.radians(origin[:2])
    east = np.array([-np.sin(longitude), np.cos(longitude), 0.0])
    up = np.append(np.cos(latitude) * np.array([east[1], -east[0]]), np.sin(latitude))
    return np.array([east, np.cross(up, east), up])


def to_local(latitude, longitude, altitude, origin=ORIGIN):
    offset = _earth_centred(latitude, longitude, altitude) - _earth_centred(*origin)
    return _local_axes(origin) @ offset


def to_geodetic(places):
    x, y, z = (places @ _local_axes(ORIGIN) + _earth_centred(*ORIGIN)).T
    across, latitude = np.hypot(x, y), np.radians(ORIGIN[0])
    for _ in range(6):  # Each pass gains over two digits.
        radius = _normal_radius(latitude)
        latitude = np.arctan2(z + _ECCENTRICITY_SQUARED * radius * np.sin(latitude), across)
    altitude = across / np.cos(latitude) - _normal_radius(latitude)
    # To 0.01 mm, so that latitude and longitude 0 are exact.
    angles = np.degrees([latitude, np.arctan2(y, x)]).round(10)
    return np.column_stack([*angles, altitude])

"""Latitude and longitude as metres east, north and up of one datum."""

import math
from typing import Any

import numpy as np

from ..engine import Refusal
from ..geometry import Array, so3

#: m. Altitudes beyond this are placeholders.
MAX_ALTITUDE = 1e6
#: m. Nearer to the datum, a receiver's east and north are the datum's to about 0.01 degrees.
_FLAT_RANGE = 1000.0
_METRES_A_DEGREE = 111e3
#: sensor_msgs/NavSatStatus: the driver has not set it. This is the default from Jazzy on.
_STATUS_UNKNOWN = -2


class LocalTangentPlane:
    def __init__(self, datum: tuple[float, ...]) -> None:
        self.move_to(datum)

    def move_to(self, datum: tuple[float, ...]) -> None:
        #: Latitude, longitude and altitude; empty until the first good fix.
        self.datum = datum
        self._transformer: Any = None

    def check(self, fix: Any, *, accept_unknown_status: bool = False) -> None:
        if fix.status.status == _STATUS_UNKNOWN:
            if not accept_unknown_status:
                raise Refusal('unknown_status', 'the status is -2, which means not set')
        elif fix.status.status < 0:
            raise Refusal('no_fix', f'the receiver reports status {fix.status.status}')
        if not (abs(fix.latitude) <= 90 and abs(fix.longitude) <= 360):
            raise Refusal('bad_value', f'the fix is at {fix.latitude:g}, {fix.longitude:g}')
        if fix.latitude == fix.longitude == 0 and not (
            self.datum and math.hypot(*self.datum[:2]) < 1
        ):
            raise Refusal('null_island', 'latitude and longitude are 0, as before a first fix')

    def locate(self, fix: Any) -> Array:
        """Up is NaN for a fix without altitude. The first call sets a missing datum."""
        if not self.datum:
            self.move_to(datum_at(fix))
        has_altitude = abs(fix.altitude) < MAX_ALTITUDE
        altitude = fix.altitude if has_altitude else self.datum[2]
        position = self.to_local(fix.latitude, fix.longitude, altitude)
        if not has_altitude:
            position[2] = math.nan
        return position

    def to_local(self, latitude: float, longitude: float, altitude: float) -> Array:
        return np.array(self._projection().transform(longitude, latitude, altitude))

    def enu_axes(self, position: Any) -> Array:
        """The rotation from the axes of the plane to east, north and up at a position."""
        axes = self.axes_at(*self.to_geodetic(position)[:2]) if self.datum else None
        return np.eye(3) if axes is None else axes.T

    def to_geodetic(self, position: Any) -> tuple[float, float, float]:
        longitude, latitude, altitude = self._projection().transform(
            *map(float, position), direction='INVERSE'
        )
        return latitude, longitude, altitude

    def axes_at(self, latitude: float, longitude: float) -> Array | None:
        """The rotation from a place's east, north and up to the datum's, where it matters."""
        datum_latitude, datum_longitude, _ = self.datum
        degrees = math.hypot(latitude - datum_latitude, longitude - datum_longitude)
        if degrees * _METRES_A_DEGREE < _FLAT_RANGE:
            return None
        return _earth_axes(datum_latitude, datum_longitude).T @ _earth_axes(latitude, longitude)

    def _projection(self) -> Any:
        if self._transformer is None:
            from pyproj import Transformer  # Slow to import, and only GNSS needs it.

            latitude, longitude, altitude = map(float, self.datum)
            self._transformer = Transformer.from_pipeline(
                '+proj=pipeline +step +proj=cart +ellps=WGS84 +step +proj=topocentric +ellps=WGS84 '
                f'+lat_0={latitude:.15f} +lon_0={longitude:.15f} +h_0={altitude:.9f}'
            )
        return self._transformer


def datum_at(fix: Any) -> tuple[float, float, float]:
    altitude = fix.altitude if abs(fix.altitude) < MAX_ALTITUDE else 0.0
    return float(fix.latitude), float(fix.longitude), float(altitude)


def _earth_axes(latitude: float, longitude: float) -> Array:
    return so3.from_euler(math.radians(90 - latitude), 0.0, math.radians(90 + longitude))

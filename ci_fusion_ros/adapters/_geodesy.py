"""Latitude and longitude as metres east, north and up of one datum."""

import math
from typing import Any

import numpy as np

from ..engine import Refusal
from ..geometry import Array, so3

#: Nearer to the datum than this (m), the receiver's east and north are the datum's.
_FLAT_RANGE = 1000.0


class LocalTangentPlane:
    def __init__(self, datum: tuple[float, ...]) -> None:
        #: Latitude, longitude and altitude; empty until the first good fix.
        self.datum = datum
        self._transformer: Any = None

    def check(self, fix: Any) -> None:
        if fix.status.status < 0:
            raise Refusal('no_fix', f'the receiver reports status {fix.status.status}')
        if not (abs(fix.latitude) <= 90 and abs(fix.longitude) <= 360):
            raise Refusal('bad_value', f'the fix is at {fix.latitude:g}, {fix.longitude:g}')

    def locate(self, fix: Any) -> Array:
        """Up is NaN for a fix without altitude. The first call sets a missing datum."""
        has_altitude = abs(fix.altitude) < 1e6
        if not self.datum:
            self.datum = fix.latitude, fix.longitude, fix.altitude if has_altitude else 0.0
        if self._transformer is None:
            from pyproj import Transformer  # Slow to import, and only GNSS needs it.

            latitude, longitude, altitude = map(float, self.datum)
            self._transformer = Transformer.from_pipeline(
                '+proj=pipeline +step +proj=cart +ellps=WGS84 +step +proj=topocentric +ellps=WGS84 '
                f'+lat_0={latitude:.15f} +lon_0={longitude:.15f} +h_0={altitude:.9f}'
            )
        altitude = fix.altitude if has_altitude else self.datum[2]
        east, north, up = self._transformer.transform(fix.longitude, fix.latitude, altitude)
        return np.array([east, north, up if has_altitude else math.nan])

    def axes_at(self, fix: Any) -> Array | None:
        """The rotation from the receiver's east, north and up to the datum's, where it matters."""
        if not self.datum:
            return None
        latitude, longitude, _ = self.datum
        if 111e3 * math.hypot(fix.latitude - latitude, fix.longitude - longitude) < _FLAT_RANGE:
            return None
        return _earth_axes(latitude, longitude).T @ _earth_axes(fix.latitude, fix.longitude)


def _earth_axes(latitude: float, longitude: float) -> Array:
    return so3.from_euler(math.radians(90 - latitude), 0.0, math.radians(90 + longitude))

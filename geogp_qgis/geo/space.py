"""The working space, in which distances are ground distances, and the ways into it."""

from __future__ import annotations

import threading
from typing import Any

import numpy as np
import pyproj
from pyproj.crs import ProjectedCRS, coordinate_operation

from ..errors import GeoGPError
from ..runtime.job import inform, warn
from .area_of_use import check_area, mending
from .crs import crs_name, is_geographic, length_unit, same_crs
from .datum_shifts import Operations, Route, failure, grids_between, route, warn_if_unshifted
from .packed_degrees import are_packed

# A projection that stretches some distance by more than this is replaced.
MAX_DISTORTION = 0.01
_UTM_DISTORTION = 0.002
_PROBES = 200


def _apply(transform: Route, xy: np.ndarray) -> np.ndarray:
    # Some versions of pyproj mistake an array of one element for a scalar.
    columns = xy.T.tolist() if len(xy) == 1 else tuple(xy.T)
    moved = np.column_stack(transform(*columns))
    return np.where(np.isfinite(moved), moved, np.nan)


def wrapped(longitudes: np.ndarray, centre: float | np.ndarray = 0.0) -> np.ndarray:
    """Within 180 degrees of the centre. Those already there keep their exact value."""
    return longitudes - 360 * np.round((longitudes - centre) / 360)


def _probes(xy: np.ndarray) -> np.ndarray:
    extremes = [*xy.argmin(axis=0), *xy.argmax(axis=0)]
    return xy[np.append(np.linspace(0, len(xy) - 1, _PROBES).astype(int), extremes)]


def _distortion(projected: pyproj.CRS, geodetic: pyproj.CRS, degrees: np.ndarray) -> float:
    """The largest relative error of 100 m steps in four directions."""
    angular = np.degrees(geodetic.axis_info[0].unit_conversion_factor)
    forward, worst = route(geodetic, projected), 0.0
    starts, ones = _apply(forward, degrees / angular), np.ones(len(degrees))
    earth: Any = geodetic.get_geod()
    for azimuth in (0, 45, 90, 135):
        ends = np.column_stack(earth.fwd(*degrees.T, azimuth * ones, 100 * ones)[:2])
        steps = np.linalg.norm(_apply(forward, ends / angular) - starts, axis=1)
        errors = np.abs(steps * projected.axis_info[0].unit_conversion_factor / 100 - 1)
        worst = max(worst, float(np.nan_to_num(errors, nan=np.inf).max()))
    return worst


def _geodetic_of(crs: pyproj.CRS) -> pyproj.CRS | None:
    """Plain longitude and latitude, also beneath a rotated pole."""
    geodetic = crs.geodetic_crs
    while geodetic is not None and geodetic.is_derived and geodetic.source_crs is not None:
        geodetic = geodetic.source_crs
    return geodetic


def _turn(projected: pyproj.CRS, geodetic: pyproj.CRS, degrees: np.ndarray) -> np.ndarray | None:
    """What swaps and negates a CRS's coordinates to run east and north, if they do not."""
    angular = np.degrees(geodetic.axis_info[0].unit_conversion_factor)
    start = degrees[np.argmin(np.abs(degrees[:, 1]))]
    steps = (start + 1e-4 * np.array([[0, 0], [1, 0], [0, 1]])) / angular
    origin, *ends = _apply(route(geodetic, projected), steps)
    east, north = (end - origin for end in ends)
    directions = {axis.direction for axis in projected.axis_info}
    is_polar = len(directions) == 1  # both axes then point south, or both north
    is_mirrored = east[0] * north[1] < east[1] * north[0]
    if not is_mirrored and (is_polar or not directions & {"south", "west"}):
        return None
    along = np.abs(north).argmax()
    turn = np.zeros((2, 2))
    turn[1 - along, 0], turn[along, 1] = np.sign(east[1 - along]), np.sign(north[along])
    return None if (turn == np.eye(2)).all() else turn


def _local_projection(geodetic: pyproj.CRS, degrees: np.ndarray) -> pyproj.CRS | None:
    """UTM if it fits, else a stereographic projection about the samples, else none."""
    longitude, latitude = np.radians(degrees.T)
    x = np.cos(latitude) * np.cos(longitude)
    y = np.cos(latitude) * np.sin(longitude)
    z = np.sin(latitude)
    x, y, z = ((values.min() + values.max()) / 2 for values in (x, y, z))
    east, north = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])
    zone, hemisphere = int((east + 180) // 6) % 60 + 1, "N" if north >= 0 else "S"
    if geodetic.equals("EPSG:4326", ignore_axis_order=True):
        utm = pyproj.CRS.from_epsg((32600 if north >= 0 else 32700) + zone)
    else:
        conversion = coordinate_operation.UTMConversion(str(zone), hemisphere)
        utm = ProjectedCRS(
            conversion, f"{geodetic.name} / UTM zone {zone}{hemisphere}", geodetic_crs=geodetic
        )
    if np.abs(degrees[:, 1]).max() < 80 and _distortion(utm, geodetic, degrees) < _UTM_DISTORTION:
        return utm
    east, north = round(float(east), 1), round(float(north), 1)
    local = ProjectedCRS(
        coordinate_operation.StereographicConversion(north, east),
        f"{geodetic.name} / stereographic at {north:g}, {east:g}",
        geodetic_crs=geodetic,
    )
    return local if _distortion(local, geodetic, degrees) < MAX_DISTORTION else None


class Space:
    """`source` is the samples' CRS. `working` is None without a CRS, and on the sphere.

    `turn` is a matrix that makes the working CRS's axes point east and north, if they need one.
    """

    def __init__(self, xy: np.ndarray, source: str | None, operations: Operations = ()):
        self.source = self.working = source
        self.on_sphere = False
        self.turn: np.ndarray | None = None
        self.operations = operations
        self._routes: dict[tuple[str, str], Route] = {}
        self._reached: set[str] = set()
        self._probes = _probes(xy) if len(xy) else xy
        self._place: np.ndarray | None = None  # some samples' longitude and latitude
        self._lock = threading.Lock()
        looks_like_degrees = bool((np.abs(xy) <= [360, 90]).all())
        if source is None:
            hint = " They could be degrees: if so, give EPSG:4326." if looks_like_degrees else ""
            warn(
                "The samples have no CRS, so their coordinates are taken as planar and no CRS is "
                f"written.{hint}"
            )
        elif is_geographic(source):
            self._check_degrees(xy, source)
            self._choose(pyproj.CRS(source))
        elif pyproj.CRS(source).is_projected and looks_like_degrees:
            warn(
                f"The coordinates look like degrees, but the CRS is {crs_name(source)}. They are "
                "used as they are; if they are longitude and latitude, set the CRS to EPSG:4326."
            )
        elif pyproj.CRS(source).is_projected:
            self._choose(pyproj.CRS(source))
        self.unit: str | None = "m" if self.on_sphere else None
        self.metres: float | None = None
        if self.working:
            self.unit, self.metres = length_unit(self.working)

    @staticmethod
    def _check_degrees(xy: np.ndarray, source: str) -> None:
        longitude, latitude = np.degrees(np.abs(xy).max(axis=0) * length_unit(source)[1])
        if latitude > 90 + 1e-9 or longitude > 720:
            is_swapped = longitude <= 90 and latitude <= 360
            raise GeoGPError(
                f"The CRS is {crs_name(source)}, in degrees, but the coordinates reach "
                f"({longitude:.7g}, {latitude:.7g}). "
                + (
                    "Longitude and latitude look swapped. Swap x and y."
                    if is_swapped
                    else "They look like a GPS logger's degrees and minutes. Give the table "
                    "itself, or in QGIS read it with Import a table of samples."
                    if are_packed(xy)
                    else "They look like metres or feet. Set the samples' true CRS."
                )
            )

    def _degrees(self, xy: np.ndarray) -> np.ndarray:
        """Longitude and latitude on the samples' own datum."""
        if not self._is_geodetic:
            xy = _apply(self._route(str(self.source), self._geodetic), xy)
        degrees = xy * self._angular
        return np.column_stack([wrapped(degrees[:, 0]), degrees[:, 1]])

    def _from_greenwich(self, xy: np.ndarray) -> np.ndarray:
        degrees = self._degrees(xy) + np.array([self._meridian, 0.0])
        return np.where(np.abs(degrees[:, 1:]) <= 90, degrees, np.nan)

    def _choose(self, source: pyproj.CRS) -> None:
        geodetic = _geodetic_of(source)
        if geodetic is None or geodetic.ellipsoid is None:
            raise GeoGPError(f"{source.name} has no ellipsoid. Set the samples' true CRS.")
        self._geodetic = geodetic.to_wkt()
        self._angular = round(np.degrees(geodetic.axis_info[0].unit_conversion_factor), 12)
        self._is_geodetic = source.is_geographic and geodetic == source.geodetic_crs
        meridian: Any = geodetic.prime_meridian
        self._meridian = np.degrees(meridian.longitude * meridian.unit_conversion_factor)
        probes = self._probes
        degrees = self._degrees(probes)
        if np.isnan(degrees).any():
            advice = mending(source, probes, self._from_greenwich) or "Set their true CRS."
            raise GeoGPError(f"Some samples lie outside the world in {source.name}. {advice}")
        check_area(source, probes, self._from_greenwich)
        self._place = self._from_greenwich(probes)
        is_web = "pseudo-mercator" in source.name.lower()
        if (
            source.is_projected
            and not is_web
            and _distortion(source, geodetic, degrees) < MAX_DISTORTION
        ):
            self.turn = _turn(source, geodetic, degrees)
            return
        local = _local_projection(geodetic, degrees)
        self.working, self.on_sphere = local.to_wkt() if local else None, local is None
        if local:
            inform(
                f"{source.name} does not give ground distances here, so they are measured in "
                f"{local.name}."
            )
        else:
            inform(
                "The samples are too far apart for one projection, so distances are chords "
                "through the Earth."
            )
            axes = geodetic.ellipsoid
            pipeline = f"+proj=cart +a={axes.semi_major_metre} +b={axes.semi_minor_metre}"
            self._bulge = (axes.semi_major_metre / axes.semi_minor_metre) ** 2
            self._geocentric = pyproj.Transformer.from_pipeline(pipeline)

    def _route(self, source: str, target: str) -> Route:
        with self._lock:
            if (source, target) not in self._routes:
                self._routes[source, target] = route(source, target, self.operations)
            return self._routes[source, target]

    def _check_reach(self, crs: str) -> None:
        """A local CRS may not hold every sample of a wide survey, but a datum grid must."""
        if crs in self._reached or crs == self.working or self._place is None:
            return
        ends = str(self.source), crs, self.operations
        failed = np.isnan(_apply(self._route(*ends[:2]), self._probes)).any(axis=1)
        if failed.all() or (failed.any() and grids_between(*ends)):
            raise failure(*ends, "The samples")
        warn_if_unshifted(*ends, self._place)
        self._reached.add(crs)

    def unreachable(self, what: str, source: str | None, target: str | None) -> GeoGPError:
        """For something that `convert` has made NaN of, and that cannot be done without."""
        other = target if target and not same_crs(target, self.source) else source
        return failure(self.source, other, self.operations, what)

    def convert(self, xy: np.ndarray, source: str | None, target: str | None) -> np.ndarray:
        """Between any two CRSs, by way of the samples', so that one set of datum shifts serves all.

        No CRS on either side means that the coordinates are already alike. A route that fails at
        the samples is an error; a place that it cannot reach becomes NaN.
        """
        if self.source is None or not len(xy):
            return xy
        source, target = source or self.source, target or self.source
        if same_crs(source, target):
            return xy
        for start, end in ((source, self.source), (self.source, target)):
            if not same_crs(start, end):
                self._check_reach(start if end is self.source else end)
                xy = np.column_stack([wrapped(xy[:, 0]), xy[:, 1]]) if is_geographic(start) else xy
                xy = _apply(self._route(start, end), xy)
        return xy

    def project(self, xy: np.ndarray, crs: str | None) -> np.ndarray:
        """Working coordinates: (n, 2), or (n, 3) on the sphere."""
        if not self.on_sphere:
            xy = self.convert(xy, crs, self.working)
            return xy if self.turn is None else xy @ self.turn
        degrees = self._degrees(self.convert(xy, crs, self.source))
        return _apply(self._geocentric.transform, np.pad(degrees, ((0, 0), (0, 1))))

    def unproject(self, ground: np.ndarray, crs: str | None) -> np.ndarray:
        """Undoes `project`. On the sphere, only the direction from the Earth's centre counts."""
        if not self.on_sphere:
            return self.convert(self.in_working_crs(ground), self.working, crs)
        x, y, z = ground.T
        degrees = np.degrees([np.arctan2(y, x), np.arctan2(z * self._bulge, np.hypot(x, y))]).T
        xy = degrees / self._angular
        if not self._is_geodetic:
            xy = _apply(self._route(self._geodetic, str(self.source)), xy)
        return self.convert(xy, None, crs)

    def in_working_crs(self, ground: np.ndarray) -> np.ndarray:
        """Undoes the turn of what `project` gives."""
        return ground if self.turn is None else ground @ self.turn.T

    def note_crs(self, what: str, crs: str | None) -> None:
        """Say so when a second input's coordinates have to be taken on trust."""
        if crs is None and self.source is not None:
            warn(
                f"{what} has no CRS, and is taken to be in the samples' ({crs_name(self.source)})."
            )
        elif crs is not None and self.source is None:
            warn(
                f"{what} is in {crs_name(crs)}; the samples have no CRS, and are taken to be in "
                "it too."
            )

    @property
    def default_output(self) -> str | None:
        return self.working if is_geographic(self.source) and self.working else self.source

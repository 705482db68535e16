"""Raster files: GeoTIFF and ESRI ASCII grid."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from sensorctl import InputError, SensorctlError
from sensorctl.plugin import Context, FloatArray, IntArray
from sensorctl.tables import read_text

_TIFF_STARTS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_GRID_START = re.compile(rb"\W*(ncols|nrows|[xy]llc|cellsize)", re.IGNORECASE)
_PIXEL_SCALE, _TIE_POINT, _TRANSFORMATION, _METADATA, _NO_DATA = 33550, 33922, 34264, 42112, 42113
_USER_DEFINED = 32767
_PIXEL_IS_POINT = 2


@attrs.frozen(eq=False)
class Raster:
    """`affine` (2 by 3) takes (column, row, 1), counted from the first pixel's centre, to x and y.

    `read(rows, columns)` gives the values where those cross, with NaN for no data.
    """

    shape: tuple[int, int]
    affine: FloatArray
    crs: Any
    read: Callable[[IntArray, IntArray], FloatArray]


def open_raster(name: str, context: Context) -> Raster | None:
    """None if the file is no raster. It is told by its content."""
    path = Path(name).expanduser()
    try:
        if not path.is_file():
            return None
        with path.open("rb") as file:
            start = file.read(200)
    except OSError:
        return None
    if start.startswith(_TIFF_STARTS):
        raster = _geotiff(path, context)
    elif _GRID_START.match(start.replace(b"\0", b"")):
        raster = _ascii_grid(path, context)
    else:
        return None
    if not np.isfinite(raster.affine).all() or not np.linalg.det(raster.affine[:, :2]):
        raise InputError(f"{name}: its pixels have no size")
    if raster.crs is None and path.with_suffix(".prj").is_file():
        return attrs.evolve(raster, crs=read_text(path.with_suffix(".prj"), context).strip())
    return raster


def _ascii_grid(path: Path, context: Context) -> Raster:
    header: dict[str, float] = {}
    rows: list[FloatArray] = []
    for number, line in enumerate(read_text(path, context).split("\n"), 1):
        words = line.replace(",", ".").split()
        try:
            if not rows and len(words) == 2 and words[0][0].isalpha() and words[0].lower() != "nan":
                header[words[0].lower()] = float(words[1])
            elif words:
                rows.append(np.array(words, dtype=float))
        except ValueError as error:
            raise InputError(f"{path}, line {number}: {str(error)[:80]}") from None

    def entry(*keys: str) -> float:
        for key in keys:
            if math.isfinite(header.get(key, math.nan)):
                return header[key]
        raise InputError(f"{path}: the grid's header has no {' or '.join(keys)}")

    height, width = int(entry("nrows")), int(entry("ncols"))
    if (count := sum(map(len, rows))) != height * width or min(height, width) < 1:
        raise InputError(f"{path}: has {count:,} values for {height:,} rows of {width:,}")
    values = np.concatenate(rows).reshape(height, width)
    values[values == header.get("nodata_value", -9999)] = np.nan
    across, up = entry("cellsize", "dx"), entry("cellsize", "dy")
    west = entry("xllcorner", "xllcenter") + across / 2 * ("xllcorner" in header)
    south = entry("yllcorner", "yllcenter") + up / 2 * ("yllcorner" in header)
    affine = np.array([[across, 0, west], [0, -up, south + up * (height - 1)]])
    return Raster(
        (height, width), affine, None, lambda rows, columns: values[np.ix_(rows, columns)]
    )


@contextmanager
def _first_page(path: Path) -> Iterator[Any]:
    import tifffile

    logger = tifffile.logger()
    logger.disabled, was = True, logger.disabled
    try:
        with tifffile.TiffFile(path) as tiff:
            yield tiff.pages.first
    except (SensorctlError, MemoryError):
        raise
    except Exception as error:  # each codec fails in its own way
        raise InputError(f"{path}: the TIFF is truncated, damaged or unusual ({error})") from error
    finally:
        logger.disabled = was


def _geotiff(path: Path, context: Context) -> Raster:
    with _first_page(path) as page:
        if page.samplesperpixel > 2 or page.colormap is not None:
            raise InputError(f"{path}: is a picture in colours, not a band of heights")
        keys = page.geotiff_tags or {}
        shape = page.imagelength, page.imagewidth
        affine = _tiff_affine(page, keys)
    if affine is None:
        affine = _world_file(path, context)
    return Raster(shape, affine, _tiff_system(keys, path, context), partial(_read_tiff, path))


def _tiff_affine(page: Any, keys: dict[str, Any]) -> FloatArray | None:
    scale, tie, matrix = map(page.tags.valueof, (_PIXEL_SCALE, _TIE_POINT, _TRANSFORMATION))
    if scale is not None and tie is not None:
        west, north = tie[3] - tie[0] * scale[0], tie[4] + tie[1] * scale[1]
        affine = np.array([[scale[0], 0, west], [0, -scale[1], north]], dtype=float)
    elif matrix is not None:
        affine = np.reshape(matrix, (4, 4))[:2, [0, 1, 3]].astype(float)
    else:
        return None
    if keys.get("GTRasterTypeGeoKey") != _PIXEL_IS_POINT:
        affine[:, 2] += affine[:, :2].sum(axis=1) / 2
    return affine


def _world_file(path: Path, context: Context) -> FloatArray:
    if not (world := path.with_suffix(".tfw")).is_file():
        raise InputError(f"{path}: has no GeoTIFF tags or .tfw file to say where it lies")
    words = read_text(world, context).split()
    try:
        return np.array(words, dtype=float).reshape(3, 2).T
    except ValueError:
        raise InputError(f"{world}: must hold six numbers") from None


def _tiff_system(keys: dict[str, Any], path: Path, context: Context) -> str | None:
    if "GTModelTypeGeoKey" not in keys:
        return None
    geographic = keys["GTModelTypeGeoKey"] == 2
    code = int(keys.get("GeographicTypeGeoKey" if geographic else "ProjectedCSTypeGeoKey", 0))
    if 0 < code < _USER_DEFINED:
        return f"EPSG:{code}"
    for citation in keys.values():
        if isinstance(citation, str) and "ESRI PE String = " in citation:
            return citation.partition("ESRI PE String = ")[2].rstrip("|")
    if context.crs is not None and not path.with_suffix(".prj").is_file():
        context.warn(
            f"{path}: its coordinate system has no EPSG code, and was taken to be the network's. "
            "To have it converted, put a .prj file beside it."
        )
    return None


def _read_tiff(path: Path, rows: IntArray, columns: IntArray) -> FloatArray:
    """Only the tiles or strips that are wanted are decoded, one at a time."""
    values = np.full((len(rows), len(columns)), np.nan, dtype=np.float32)
    with _first_page(path) as page:
        tall = page.tilelength or page.rowsperstrip
        wide = page.tilewidth or page.imagewidth
        per_row = -(-page.imagewidth // wide)
        no_data = float(page.tags.valueof(_NO_DATA, "nan").replace(",", "."))
        for band in np.unique(rows // tall):
            down = np.flatnonzero(rows // tall == band)
            for block in np.unique(columns // wide):
                index = int(band * per_row + block)
                if not page.databytecounts[index]:
                    continue
                page.parent.filehandle.seek(page.dataoffsets[index])
                data = page.parent.filehandle.read(page.databytecounts[index])
                if len(data) < page.databytecounts[index]:
                    raise InputError(f"{path}: the TIFF is truncated")
                along = np.flatnonzero(columns // wide == block)
                pixels = page.decode(data, index)[0][0, :, :, 0]
                pixels = pixels[np.ix_(rows[down] % tall, columns[along] % wide)]
                with np.errstate(over="ignore"):
                    values[np.ix_(down, along)] = np.where(pixels == no_data, np.nan, pixels)
        metadata = page.tags.valueof(_METADATA, "")
        return values * _band_item(metadata, "scale", 1) + _band_item(metadata, "offset", 0)


def _band_item(metadata: str, role: str, default: float) -> float:
    found = re.search(rf'role="{role}">([^<]+)<', metadata)
    return float(found[1]) if found else default

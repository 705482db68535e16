"""Rasters of one band: GeoTIFF and ESRI ASCII grid."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import attrs
import numpy as np

from sensorctl import InputError
from sensorctl.plugin import Context, FloatArray
from sensorctl.tables import read_text
from sensorctl_gis._files import beside, first_bytes

if TYPE_CHECKING:
    from rasterio import DatasetReader

_TIFF_STARTS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_GRID_START = re.compile(rb"\W*(ncols|nrows|[xy]llc|cellsize)", re.IGNORECASE)
_GRID_HEADER = re.compile(r"(\s*(?!nan)[a-z_]+[ \t]+\S+[ \t]*\n)*", re.IGNORECASE)
_PIXELS_AT_ONCE = 1 << 22
_SETTINGS = {"GDAL_CACHEMAX": 1 << 26, "AAIGRID_DATATYPE": "Float64"}


@attrs.frozen(eq=False)
class Raster:
    """Rows by columns of values, which are read only when asked for.

    `affine` (2 by 3) takes (column, row, 1), counted from the first pixel's centre, to x and y in
    the system `crs`, which is None if the file declares none.
    """

    name: str
    shape: tuple[int, int]
    affine: FloatArray
    crs: str | None
    _source: Path | bytes

    def read(self, rows: range, columns: range) -> FloatArray:
        """The values where these cross: NaN where a pixel is no data, masked or transparent."""
        values = np.empty((len(rows), len(columns)), dtype=np.float32)
        across = (columns[0], columns[-1] + 1)
        count = max(1, _PIXELS_AT_ONCE // ((across[1] - across[0]) * rows.step))
        with _opened(self._source, self.name) as file:
            # GDAL's mask heeds only one of a mask band, a no-data value and an alpha band.
            alphas = [band for band, kind in enumerate(file.colorinterp, 1) if kind.name == "alpha"]
            for first in range(0, len(rows), count):
                stripe = rows[first : first + count]
                window = ((stripe[0], stripe[-1] + 1), across)
                pixels = file.read(1, window=window, masked=True)
                hidden = np.ma.getmaskarray(pixels) | (pixels.data == file.nodata)
                for band in alphas:
                    hidden |= file.read(band, window=window) == 0
                kept = np.s_[:: rows.step, :: columns.step]
                with np.errstate(over="ignore"):
                    values[first : first + count] = np.where(
                        hidden[kept], np.nan, pixels.data[kept]
                    )
            return values * file.scales[0] + file.offsets[0]


def open_raster(name: str, context: Context) -> Raster | None:
    """Open a GeoTIFF or an ESRI ASCII grid, which is told by its content.

    Args:
        name: The file's path.
        context: Takes the warnings.

    Returns:
        The raster, or None if the file is of another kind.

    Raises:
        InputError: If it is damaged, is a picture in colours, or does not say where it lies.
    """
    path = Path(name).expanduser().absolute()
    source: Path | bytes = path
    if (start := first_bytes(path)).startswith(_TIFF_STARTS):
        # GDAL would open a mask or an overview of any format, and some refer to the network.
        for part in beside(path, *(path.name + end for end in (".msk", ".ovr", ".msk.ovr"))):
            if not first_bytes(part).startswith(_TIFF_STARTS):
                raise InputError(f"{name}: {part.name}, beside it, is not a TIFF")
    elif _GRID_START.match(start.replace(b"\0", b"")):
        source = _checked_grid(read_text(name, context), name)
    else:
        return None
    with _opened(source, name) as file:
        if file.tags(ns="OVERVIEWS"):
            raise InputError(f"{name}: links to overviews elsewhere. Export it without them")
        if file.count > 2 or file.colorinterp[0].name == "palette":
            raise InputError(f"{name}: is a picture in colours, not a band of heights")
        if file.transform.is_identity:
            raise InputError(f"{name}: has no GeoTIFF tags or .tfw file to say where it lies")
        shape, affine = file.shape, np.array(file.transform[:6]).reshape(2, 3)
        crs = file.crs.to_wkt() if file.crs else None
    if not np.isfinite(affine).all() or not np.linalg.det(affine[:, :2]):
        raise InputError(f"{name}: its pixels have no size")
    affine[:, 2] += affine[:, :2].sum(axis=1) / 2
    for described in beside(path, f"{path.stem}.prj")[:1]:
        if crs is None or crs.startswith("LOCAL_CS"):
            crs = read_text(described, context).strip()
    return Raster(name, shape, affine, crs, source)


def _checked_grid(text: str, name: str) -> bytes:
    """GDAL would read a stray word as a number, and miss that the values overrun the header's."""
    text = text.replace(",", ".")
    end = found.end() if (found := _GRID_HEADER.match(text)) else 0
    words = text[:end].lower().split()
    header = dict(zip(words[::2], words[1::2], strict=True))
    for keys in ("ncols", "nrows", "xllcorner xllcenter", "yllcorner yllcenter", "cellsize dx"):
        if not header.keys() & keys.split():
            raise InputError(f"{name}: the grid's header has no {keys.split()[0]}")
    count = -len(header)
    for number, line in enumerate(text.split("\n"), 1):
        values = line.split()[count < 0 :]
        try:
            count += len(np.array(values, dtype=float))
        except ValueError as error:
            raise InputError(f"{name}, line {number}: {str(error)[:80]}") from None
    height, width = float(header["nrows"]), float(header["ncols"])
    if count != height * width:
        raise InputError(f"{name}: has {count:,} values for {height:,.0f} rows of {width:,.0f}")
    lines = [f"{key} {value}" for key, value in header.items()]
    return "\n".join([*lines, text[end:]]).encode()


@contextmanager
def _opened(source: Path | bytes, name: str) -> Iterator[DatasetReader]:
    import rasterio

    try:
        with warnings.catch_warnings(action="ignore"), rasterio.Env(**_SETTINGS):
            if isinstance(source, Path):
                with rasterio.open(source, driver="GTiff") as file:
                    yield file
            else:
                with rasterio.MemoryFile(source) as held, held.open(driver="AAIGrid") as file:
                    yield file
    except (rasterio.errors.RasterioError, rasterio.errors.CRSError) as error:
        cause = error.__cause__ or error
        raise InputError(f"{name}: is truncated, damaged or unusual ({cause})") from error

"""Small layers in each format."""

import warnings
import zipfile

import numpy as np
import pyogrio.raw
import rasterio
import shapely


def dataset(path, shapes, crs=None, layer=None, options=None, **columns):
    """A shapefile or a GeoPackage, by the extension."""
    fields = [np.array(c, object if isinstance(c[0], str) else None) for c in columns.values()]
    warnings.filterwarnings("ignore", "'crs' was not provided")
    pyogrio.raw.write(
        str(path),
        shapely.to_wkb(shapes),
        fields,
        list(columns),
        layer=layer,
        driver="GPKG" if path.suffix == ".gpkg" else "ESRI Shapefile",
        geometry_type=shapes[0].geom_type,
        crs=crs,
        layer_options=options,
    )
    return path


def geotiff(path, values, corner=(0, 0), pixel=1, finish=None, **style):
    """`values` has one band or several. `finish` may change the open file."""
    bands = values.reshape(-1, *values.shape[-2:])
    style.setdefault("transform", rasterio.Affine(pixel, 0, corner[0], 0, -pixel, corner[1]))
    count, height, width = bands.shape
    with (
        warnings.catch_warnings(action="ignore"),
        rasterio.open(path, "w", "GTiff", width, height, count, dtype=bands.dtype, **style) as file,
    ):
        file.write(bands)
        if finish:
            finish(file)
    return str(path)


def zipped(path, *shapefiles):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for shapefile in shapefiles:
            for part in shapefile.parent.glob(f"{shapefile.stem}.*"):
                archive.write(part, f"export/{part.name.upper()}")
            archive.writestr(f"__MACOSX/export/._{shapefile.name}", "")
    return path

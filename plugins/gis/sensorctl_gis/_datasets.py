"""Shapefiles and GeoPackages, zipped or not.

GDAL opens a copy that is known to be one of those two, since it would take some names and some
other formats as a cue to go to the network.
"""

from __future__ import annotations

import shutil
import tempfile
import warnings
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path, PurePosixPath

from sensorctl import InputError
from sensorctl.plugin import Context, some
from sensorctl_gis._contents import Contents
from sensorctl_gis._files import beside, first_bytes

_STARTS = {".shp": b"\0\0\x27\x0a", ".gpkg": b"SQLite format 3\0"}
_COMPANIONS = {".shp": (".shx", ".dbf", ".prj", ".cpg"), ".gpkg": (".gpkg-wal",)}
_NAMES = {".shp": "shapefile", ".gpkg": "GeoPackage"}


def read_dataset(name: str, context: Context) -> Contents | None:
    """None if the file is of another kind. `FILE#LAYER` picks one of several layers."""
    path, layer = Path(name).expanduser(), None
    if not first_bytes(path) and "#" in path.name:
        stem, _, layer = path.name.rpartition("#")
        path = path.with_name(stem or path.name)
    start = first_bytes(path)
    kind = next((kind for kind, magic in _STARTS.items() if start.startswith(magic)), None)
    zipped = start.startswith(b"PK\3\4")
    if kind is None and not zipped:
        if start and path.suffix.lower() in _NAMES:
            raise InputError(f"{name}: is not a {_NAMES[path.suffix.lower()]}")
        return None
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "layer")
        try:
            if kind is not None:
                _copy(path, kind, copy)
            elif (kind := _unzip(path, name, layer, copy, context)) is None:
                return None
            if kind == ".shp":
                check_shapefile(copy, name)
        except (OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
            if path.suffix.lower() in (".xlsx", ".xlsm"):
                return None
            raise InputError(f"{name}: cannot be read: {error}") from error
        return _read(copy.with_suffix(kind), name, layer if kind == ".gpkg" else None)


def _copy(path: Path, kind: str, copy: Path) -> None:
    shutil.copyfile(path, copy.with_suffix(kind))
    for suffix in _COMPANIONS[kind]:
        for companion in beside(path, path.stem + suffix)[:1]:
            shutil.copyfile(companion, copy.with_suffix(suffix))


def _unzip(path: Path, name: str, layer: str | None, copy: Path, context: Context) -> str | None:
    """The kind of dataset that was unpacked. None for a workbook, which is a zip archive too."""
    with zipfile.ZipFile(path) as archive:
        members = {PurePosixPath(each.filename.lower()): each for each in archive.infolist()}
        if PurePosixPath("[content_types].xml") in members:
            return None
        found = [each for each in members if each.suffix in _STARTS and each.name[0] != "."]
        if not found:
            raise InputError(f"{name}: holds no shapefile or GeoPackage")
        main = found[0]
        if len(found) > 1 or main.suffix == ".shp":
            main = found[_choose({at: each.stem for at, each in enumerate(found)}, layer, name)]
        for suffix in (main.suffix, *_COMPANIONS[main.suffix]):
            if (member := members.get(main.with_suffix(suffix))) is not None:
                context.require_memory(member.file_size, name, "Export fewer features.")
                with archive.open(member) as packed, copy.with_suffix(suffix).open("wb") as file:
                    shutil.copyfileobj(packed, file)
    if not first_bytes(copy.with_suffix(main.suffix)).startswith(_STARTS[main.suffix]):
        raise InputError(f"{name}: its {main.name} is not a {_NAMES[main.suffix]}")
    return main.suffix


def _choose(layers: Mapping[int, str], wanted: str | None, name: str) -> int:
    found = [at for at, own in layers.items() if wanted is None or wanted.lower() == own.lower()]
    if len(found) == 1:
        return found[0]
    if not layers:
        raise InputError(f"{name}: has no layer of shapes")
    names = list(layers.values())
    example = f"{name if wanted is None else name.rpartition('#')[0]}#{names[0]}"
    raise InputError(f"{name}: its layers are {some(names, 12)}. Name one, as in {example}")


def check_shapefile(copy: Path, name: str) -> None:
    """GDAL reads what it can of a file that was cut short, and the rest would be lost unseen."""
    for suffix in (".shp", ".shx", ".dbf"):
        if not (part := copy.with_suffix(suffix)).exists():
            raise InputError(f"{name}: a shapefile needs its {suffix} file beside it")
        head = first_bytes(part)
        size = 2 * int.from_bytes(head[24:28], "big")
        if suffix == ".dbf":
            rows, first, width = (
                int.from_bytes(head[a:b], "little") for a, b in ((4, 8), (8, 10), (10, 12))
            )
            size = first + rows * width
        if part.stat().st_size < max(size, 32):
            raise InputError(f"{name}: its {suffix} file is truncated")
    if not copy.with_suffix(".cpg").exists():
        text = copy.with_suffix(".dbf").read_bytes()[first:]
        if text.decode(errors="ignore").encode() == text:
            copy.with_suffix(".cpg").write_text("UTF-8")


def _read(path: Path, name: str, layer: str | None) -> Contents:
    import pyogrio
    import pyogrio.raw
    import shapely

    try:
        with warnings.catch_warnings(action="ignore"):
            listed = enumerate(pyogrio.list_layers(path))
            layers = {at: str(own) for at, (own, shapes) in listed if shapes is not None}
            index = _choose(layers, layer, name)
            key = pyogrio.read_info(path, layer=index)["fid_column"]
            meta, keys, shapes, values = pyogrio.raw.read(
                path, layer=index, return_fids=True, datetime_as_string=True
            )
        shapes = shapely.from_wkb(shapes)
    except InputError:
        raise
    except (RuntimeError, ValueError, LookupError, shapely.errors.ShapelyError) as error:
        cause = str(error).replace(str(path), "the file").partition("; It might help")[0]
        raise InputError(f"{name}: is truncated or damaged ({cause})") from error
    if not len(shapes):
        raise InputError(f"{name}: has no features")
    crs, described = meta["crs"], path.with_suffix(".prj")
    if (
        crs is None and described.exists()
    ):  # It could not be understood, and must not pass for none.
        crs = described.read_text(encoding="utf-8-sig", errors="replace").strip()
    columns = dict(zip(meta["fields"], values, strict=True))
    return Contents(columns | ({key: keys} if key else {}), shapes, crs)

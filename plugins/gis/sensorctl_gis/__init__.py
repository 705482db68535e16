"""Reading GIS layers and rasters, and laying them on a network's map.

Only files on this machine are read. Importing this is cheap: each library loads when first used.
"""

from sensorctl_gis._features import Features, read_features
from sensorctl_gis._projection import DEGREES, Projection, find_projection
from sensorctl_gis._rasters import Raster, open_raster

__all__ = [
    "DEGREES",
    "Features",
    "Projection",
    "Raster",
    "find_projection",
    "open_raster",
    "read_features",
]

"""The options of the impact problem."""

from __future__ import annotations

import attrs

from sensorctl import parse
from sensorctl.plugin import option
from sensorctl_network import LeakOptions

TABLE_OPTIONS = ("flood", "criticality", "transpose")
WEIGHT_OPTIONS = ("population_weight", "facility_weight")


def _file(help: str, caution: str | None = None) -> object:
    return option(None, help, metavar="FILE", building=True, caution=caution)


@attrs.frozen
class ImpactOptions(LeakOptions):
    """Lengths are in metres and times in seconds."""

    wave_speed: float | None = option(
        None,
        "How fast a leak makes itself felt along the pipes. Default: each pipe's speed of flow.",
        parse=parse.quantity({"m/s": 1.0, "km/s": 1e3, "ft/s": 0.3048}, "m/s"),
        metavar="SPEED",
        building=True,
    )
    report_every: float = option(
        "15min",
        "How often sensors report. It is added to each detection time; 0 gives the paper's model.",
        parse=parse.duration(zero=True),
        metavar="TIME",
        building=True,
        caution="Sensors were taken to report every {}, which is added to each detection time; "
        "quicker reports draw them towards the worst leaks.",
    )
    terrain: object = _file(
        "Ground levels: a GeoTIFF, an ASCII grid or points. Default: the junctions' elevations.",
        "No --terrain: the ground is drawn through the junctions' elevations.",
    )
    terrain_unit: str = option(
        "m",
        "The unit of the terrain's heights.",
        parse=parse.choice("m", "ft"),
        metavar="m|ft",
        building=True,
    )
    population: object = _file(
        "People, by polygon or point: a GIS layer or a table. Default: from demand.",
        "No --population: people live around the junctions, in proportion to base demand.",
    )
    population_field: str | None = option(
        None, "The property or column that counts the people.", metavar="NAME", building=True
    )
    facilities: object = _file(
        "Hospitals, schools and the like: a GIS layer or a table.",
        "No --facilities: criticality comes from population alone.",
    )
    scores: object = _file("Rows of category,score that change or add to the facilities' scores.")
    facility_radius: float = option(
        "50m",
        "A facility counts in every region this near to it.",
        caution="A flood was taken to harm a facility within {} of it; a large site needs more.",
        parse=parse.length(),
        metavar="LENGTH",
        building=True,
    )
    population_weight: float = option(
        0.5,
        "The weight of population in criticality.",
        parse=parse.number(zero=True),
        metavar="W",
        caution="People were given a weight of {} in criticality; more draws sensors to homes.",
    )
    facility_weight: float = option(
        0.5,
        "The weight of facilities in criticality.",
        parse=parse.number(zero=True),
        metavar="W",
        caution="Facilities were given a weight of {} in criticality; more draws sensors to them.",
    )
    flood_duration: float = option(
        "1h",
        "How long each leak pours onto the ground.",
        caution="Each leak was taken to pour for {}; a longer flood reaches more of the town.",
        parse=parse.duration(),
        metavar="TIME",
        building=True,
    )
    roughness: float = option(
        0.03,
        "Manning's n of the ground.",
        parse=parse.number(),
        metavar="N",
        building=True,
        caution="The ground was given a Manning's n of {}; on smoother ground floods run further.",
    )
    cell_size: float | None = option(
        None,
        "The side of the mesh's triangles. Default: sized to a typical leak, usually 10m.",
        caution="The regions are triangles of side {}.",
        parse=parse.length(),
        metavar="LENGTH",
        building=True,
    )
    flood: object = _file("With a table of detection minutes: flood levels, leaks by regions.")
    criticality: object = _file("With a table of detection minutes: rows of region,criticality.")
    transpose: bool = option(
        False, "The table of detection minutes has a row for each site.", building=True
    )
    undetected_time: float = option(
        "24h",
        "How long a leak runs if no sensor detects it sooner.",
        parse=parse.duration(),
        metavar="TIME",
    )
    failure_share: float = option(
        "10%",
        "The share of leaks that open in each failure scenario of the metrics.",
        parse=parse.fraction(zero=False),
        metavar="SHARE",
    )
    failure_runs: int = option(
        100, "Random and clustered scenarios to average.", parse=parse.integer(1), metavar="N"
    )
    failure_clusters: int = option(
        5, "Clusters in each clustered scenario.", parse=parse.integer(1), metavar="N"
    )


NETWORK_OPTIONS = tuple(
    name
    for name in attrs.fields_dict(ImpactOptions)
    if name not in (*TABLE_OPTIONS, "undetected_time") and not name.startswith("failure_")
)

"""How much each kind of facility matters, by plain names and by OpenStreetMap's tag values."""

from __future__ import annotations

import numpy as np

from sensorctl import InputError
from sensorctl.plugin import Context, FloatArray, counted, some
from sensorctl.tables import read_records
from sensorctl_impact._features import GroundFeatures

_KINDS_BY_SCORE = {
    10: "hospital healthcare",
    9: "airport aerodrome terminal transportation fire_station ambulance_station nursing_home",
    8: "clinic dialysis police substation water_works wastewater_plant plant",
    7: "school kindergarten childcare education social_facility station",
    6: "college university doctors doctor government townhall courthouse prison shelter",
    5: "bus_station ferry_terminal subway_entrance pharmacy industrial works",
    4: "dentist community_centre fuel",
    3: "library post_office place_of_worship marketplace supermarket bank",
}
_DEFAULT_SCORES = {
    kind: float(score) for score, kinds in _KINDS_BY_SCORE.items() for kind in kinds.split()
}
_KEYS = (
    *("category", "amenity", "healthcare", "aeroway", "emergency", "railway", "power", "man_made"),
    *("office", "shop", "landuse", "building", "fclass", "kind", "type"),
)


def facility_scores(features: GroundFeatures, edits: object, context: Context) -> FloatArray:
    """A feature's own `score`, or else that of the first of its tags that has one."""
    table = features.layer.table
    scores = np.full(len(features.shapes), np.nan)
    if (own := table.find("score")) is not None:
        scores = table.numbers(own, empty=np.nan)
    tags = [table.text(column) for key in _KEYS if (column := table.find(key)) is not None]
    if not tags:
        context.reject("scores", because=f"{table.name} has no category or amenity")
    if not tags and own is None:
        context.warn(f"{table.name}: has no category, amenity or score, so all count the same.")
        return np.ones(len(scores))
    edited = {} if edits is None else _read_scores(edits, context)
    known = _DEFAULT_SCORES | edited
    used = {kind for values in tags for value in set(values) for kind in _kinds(value)}
    if idle := sorted(edited.keys() - _DEFAULT_SCORES.keys() - used):
        context.warn(f"--scores names categories that no facility has: {some(idle)}.")
    unknown = []
    for row in np.flatnonzero(np.isnan(scores) & features.near):
        kinds = [kind for values in tags for kind in _kinds(values[row])]
        if (kind := next((kind for kind in kinds if kind in known), None)) is None:
            unknown.append(kinds[0] if kinds else "(none)")
        else:
            scores[row] = known[kind]
    scores = np.nan_to_num(scores)
    _report(table.name, unknown, bool(scores[features.near].any()), context)
    return scores


def _report(name: str, unknown: list[str], any_score: bool, context: Context) -> None:
    kinds = some(list(dict.fromkeys(unknown)))
    if not any_score:
        listed = f" ({kinds})" if unknown else ""
        raise InputError(
            f"{name}: no facility near the network has a score above 0. Give its "
            f"categories{listed} scores with --scores"
        )
    if unknown:
        context.warn(
            f"{name}: gave a score of 0 to {counted(len(unknown), 'feature')} of unlisted "
            f"categories: {kinds}. Score them with --scores."
        )


def _read_scores(source: object, context: Context) -> dict[str, float]:
    table = read_records(source, context, expect=("category", "score"))
    if len(table.header) == 2:
        column = 0 if table.find("score") == 0 else 1
        kinds = table.ids(1 - column)
    else:
        column, kinds = table.column("score"), table.ids(table.column("category"))
    return dict(zip(map(_plain, kinds), table.numbers(column).tolist(), strict=True))


def _kinds(value: str) -> list[str]:
    """OpenStreetMap separates a tag's values with semicolons."""
    return [_plain(kind) for kind in value.split(";") if kind]


def _plain(kind: str) -> str:
    """`amenity=fire_station` and `Fire Station` are the same."""
    return "_".join(kind.rpartition("=")[2].lower().replace("-", " ").split())

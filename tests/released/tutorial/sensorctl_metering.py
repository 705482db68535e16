import attrs
import numpy as np

from sensorctl.plugin import Findings, ObjectiveSpec, Problem, Sites, hookimpl
from sensorctl.tables import read_records

SENSORCTL_API = 1


@attrs.frozen
class Zones:
    sites: Sites
    events: tuple[str, ...]
    customers: np.ndarray
    measured: np.ndarray


class Metering(Problem):
    name = "metering"
    summary = "Meter the zones with the most customers"
    objectives = (ObjectiveSpec("customers", "customers metered"),)
    samples = (({"zone": ["a", "b", "c"], "customers": [5, 2, 4], "sites": ["P Q", "Q", "R"]}, {}),)

    def load(self, source, options, context):
        table = read_records(source, context, expect=("zone", "customers", "sites"))
        listed = [text.split() for text in table.text(table.column("sites"))]
        ids = sorted({site for sites in listed for site in sites})
        measured = np.array([[site in sites for site in ids] for sites in listed])
        zones, customers = table.column("zone"), table.column("customers")
        return Zones(Sites(ids), table.ids(zones), table.numbers(customers), measured)

    def instance_type(self):
        return Zones

    def objective(self, question, context):
        from sensorctl.models import Covering  # heavy imports wait until they are needed

        context.reject("weights", because="zones are weighted by their customers")
        return Covering(question.instance.measured, question.instance.customers)

    def describe(self, question, placement, context):
        zones = question.instance
        missed = np.flatnonzero(~zones.measured[:, placement.sites].any(axis=1))
        return Findings({}, tuple(zones.events[zone] for zone in missed), "zones not metered")


@hookimpl
def sensorctl_problems():
    return [Metering()]

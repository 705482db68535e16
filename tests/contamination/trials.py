"""Events whose readings come from EPANET, for trying `locate`."""

import numpy as np

from sensorctl_contamination._transport._reference import solved
from sensorctl_network import NodeValue, SourceKind, TimeValue


def concentrations(network, sources, sensors, seconds, *, lasting=7200, every=900):
    """Rows of (node, second, mg/L), for sources given as (node index, start second)."""
    rows = []
    with solved(network.inp, seconds + every, 1e-6) as project:
        project.set_time(TimeValue.QUALSTEP, 300)
        for node, _ in sources:
            project.call("setnodevalue", node + 1, NodeValue.SOURCETYPE, float(SourceKind.MASS))
        project.call("initQ", 0)
        for now in range(0, seconds + 1, 300):
            project.get_time("runQ")
            if now % every == 0:
                levels = project.node_values(NodeValue.QUALITY, np.array(sensors)).tolist()
                ids = (network.node_ids[sensor] for sensor in sensors)
                rows += [(node, now, level) for node, level in zip(ids, levels, strict=True)]
            for node, start in sources:
                rate = 479167.0 * (start <= now < start + lasting)
                project.call("setnodevalue", node + 1, NodeValue.SOURCEQUAL, rate)
            project.get_time("stepQ")
    return rows

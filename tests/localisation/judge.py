"""A judge of placements that shares no code with sensorctl.

It opens a leak at each junction of a town that differs from the model, and picks the junction
whose modelled drops make the least angle with those read, once both are whitened.
"""

import numpy as np
import pandas as pd

from tests.localisation.town import EMITTERS, NOISE, Town

_QUIET_PAIRS = 300
_TOWNS = 16
_LEAST_FLOW = 0.02  # L/s that a meter resolves


class Judge:
    """The trials are simulated once, at every junction and link, and serve for any placement."""

    def __init__(self, path, seed=0, rounds=1):
        random, town = np.random.default_rng(seed), Town(path)
        self.ids, self._links, self.distances = town.ids, town.link_ids, town.distances()
        count = len(self.ids)

        def reading(leaks, new_day=True):
            if new_day:
                town.new_day(random)
            town.open_leaks(leaks)
            return np.append(town.steady_day().mean(axis=0), town.link_flows)

        normal = reading({}, new_day=False)
        self._usual = np.abs(normal[count:])
        self._signatures = normal - [reading({j: np.mean(EMITTERS)}, False) for j in range(count)]
        self._quiet = np.array([reading({}) - reading({}) for _ in range(_QUIET_PAIRS)])
        self._quiet_noise = random.normal(size=self._quiet.shape)
        self.quiet = (self._quiet + NOISE * self._quiet_noise)[:, :count]
        self.places = random.permutation(np.tile(np.arange(count), rounds))
        drops, self.flows = [], []
        for places in np.array_split(self.places, _TOWNS):
            town.age(random)
            for place in places:
                drops.append(reading({}) - reading({place: random.uniform(*EMITTERS)}))
                self.flows.append(town.leak_flow)
        self._drops = np.array(drops)
        self._noise = random.normal(size=self._drops.shape)

    def error(self, sensors, meters=None):
        """The mean metres along the pipes from each leak to the junction picked.

        `sensors` may map to their noise in metres, and `meters` map links to a share of the flow.
        """
        sensors = sensors if isinstance(sensors, dict) else dict.fromkeys(sensors, NOISE)
        noise = {self.ids.index(name): metres for name, metres in sensors.items()}
        for name, share in (meters or {}).items():
            link = self._links.index(name)
            noise[len(self.ids) + link] = np.hypot(share * self._usual[link], _LEAST_FLOW)
        columns, noise = list(noise), list(noise.values())
        quiet = self._quiet[:, columns] + self._quiet_noise[:, columns] * noise
        whiten = np.linalg.inv(np.linalg.cholesky(np.cov(quiet.T))).T
        signatures = self._signatures[:, columns] @ whiten
        signatures /= np.linalg.norm(signatures, axis=1, keepdims=True) + 1e-12
        drops = self._drops[:, columns] + self._noise[:, columns] * noise
        picked = (drops @ whiten @ signatures.T).argmax(axis=1)
        return float(self.distances[self.places, picked].mean())

    def random_error(self, count, placements=40):
        random = np.random.default_rng(1)
        drawn = (random.choice(self.ids, count, replace=False) for _ in range(placements))
        return float(np.mean([self.error(sensors) for sensors in drawn]))


class Fieldwork:
    """Hourly logs of whole days from towns whose pipes' diameters are wrong too.

    Tanks start each day at another level, so that pumps switch at other times. Each case has a
    day `before` and a day with `one` leak, at `places`. Half also have a day with `none`, and one
    with `two` far apart.
    """

    def __init__(self, path, cases, seed=0, scale=1):
        random, town = np.random.default_rng(seed), Town(path)
        self.ids, self.distances = town.ids, town.distances()
        self.places, self.flows = random.integers(len(self.ids), size=cases), []

        def day(*places):
            town.new_day(random)
            town.fill_tanks(random)
            town.open_leaks({place: scale * random.uniform(*EMITTERS) for place in places})
            heads = town.logged_day()
            return (heads + random.normal(0, NOISE, heads.shape)).round(2).astype(np.float32)

        self.before, self.one, self.none, self.two = [], [], [], []
        for case, place in enumerate(self.places):
            town.age(random, diameters=0.05)
            self.before.append(day())
            self.one.append(day(place))
            self.flows.append(town.leak_flow)
            if case < cases // 2:
                far = np.flatnonzero(self.distances[place] > np.median(self.distances[place]))
                self.none.append(day())
                self.two.append(day(place, random.choice(far)))


def logged(heads, ids, sensors, hours=range(24)):
    """A day's heads, as the loggers at these junctions would export them."""
    frame = pd.DataFrame(np.asarray(heads, dtype=float), columns=ids)[list(sensors)]
    return frame.set_index(pd.Index([f"{hour}:00" for hour in hours], name="time"))

"""A judge of placements that shares no code with sensorctl.

It opens a leak at each junction of a town that differs from the model, and picks the junction
whose modelled drops make the least angle with those read, once both are whitened.
"""

import numpy as np
import pandas as pd

from tests.localisation.town import EMITTERS, NOISE, Town

_QUIET_PAIRS = 300
_TOWNS = 16


class Judge:
    """The trials are simulated once, at every junction, and serve for any placement."""

    def __init__(self, path, seed=0, rounds=1):
        random, town = np.random.default_rng(seed), Town(path)
        self.ids, self.distances = town.ids, town.distances()
        count = len(self.ids)

        def reading(leaks, new_day=True):
            if new_day:
                town.new_day(random)
            town.open_leaks(leaks)
            return town.steady_day().mean(axis=0)

        normal = reading({}, new_day=False)
        self.signatures = normal - [reading({j: np.mean(EMITTERS)}, False) for j in range(count)]
        self.quiet = np.array([reading({}) - reading({}) for _ in range(_QUIET_PAIRS)])
        self.quiet += random.normal(0, NOISE, self.quiet.shape)
        self.places = random.permutation(np.tile(np.arange(count), rounds))
        drops, self.flows = [], []
        for places in np.array_split(self.places, _TOWNS):
            town.age(random)
            for place in places:
                drops.append(reading({}) - reading({place: random.uniform(*EMITTERS)}))
                self.flows.append(town.leak_flow)
        self.drops = np.array(drops) + random.normal(0, NOISE, (len(drops), count))

    def error(self, sensors):
        """The mean metres along the pipes from each leak to the junction picked."""
        columns = [self.ids.index(sensor) for sensor in sensors]
        whiten = np.linalg.inv(np.linalg.cholesky(np.cov(self.quiet[:, columns].T))).T
        signatures = self.signatures[:, columns] @ whiten
        signatures /= np.linalg.norm(signatures, axis=1, keepdims=True) + 1e-12
        picked = (self.drops[:, columns] @ whiten @ signatures.T).argmax(axis=1)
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

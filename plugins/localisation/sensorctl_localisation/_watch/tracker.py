"""The estimator, with the leaks and faults that it has met as further unknowns."""

from __future__ import annotations

import copy
from typing import NamedTuple

import attrs
import numpy as np
from scipy.linalg import block_diag

from sensorctl.plugin import FloatArray, IntArray
from sensorctl_localisation._estimate.belief import Update
from sensorctl_localisation._estimate.estimator import Equations, Estimator
from sensorctl_localisation._estimate.instants import Instants
from sensorctl_localisation._estimate.sensors import DAY, Block
from sensorctl_localisation._estimate.setting import Guess
from sensorctl_localisation._estimate.summary import Summary
from sensorctl_localisation._watch.suspicion import Change, Columns
from sensorctl_localisation._watch.tracks import INPUT, LEAK, PIPE, SENSOR, Track, Whereabouts
from sensorctl_localisation._watch.trends import DAYS, Trends

# In a day, growth changes by a share of itself and of the size, and the size by a share too.
_BENDING, _STIRRING, _CREEPING = 0.15, 3e-4, 2e-3
_CLOSE_LOOKS = 3


class Look(NamedTuple):
    """A block as the filter sees it, before it has taken it in."""

    instants: Instants
    summary: Summary
    equations: Equations
    update: Update
    surprise: float


@attrs.define(eq=False, kw_only=True)
class Tracker:
    """`columns` counts the inputs and sensors, and then the directions, that `trends` has."""

    estimator: Estimator
    trends: Trends = attrs.field(factory=Trends)
    columns: IntArray = attrs.field(factory=lambda: np.zeros(2, np.int64))
    tracks: list[Track] = attrs.field(factory=list)
    made: int = 0

    @property
    def followed(self) -> list[Track]:
        return [track for track in self.tracks if track.followed]

    def size(self, track: Track) -> tuple[float, float]:
        """And its deviation."""
        belief = self.estimator.belief
        own = belief.parts[track.name][0]
        return belief.mean[own], np.sqrt(max(belief.covariance[own, own], 0))

    def wait(self, seconds: float) -> None:
        belief, days = self.estimator.belief, seconds / DAY
        self.cover()
        kept = self.estimator.wait(seconds)
        live = [track for track in self.followed if track.ended is None]
        every = np.array([belief.parts[track.name][0] for track in live], np.int64)
        belief.loosen(every, days * (_CREEPING * belief.mean[every]) ** 2)
        moving = [belief.parts[track.name][:2] for track in live if track.growing]
        sizes, rates = np.array(moving, np.int64).reshape(-1, 2).T
        # Over a gap in the readings, growth is not taken on trust.
        belief.advance(sizes, rates, min(days, 2))
        belief.loosen(sizes, (belief.mean[rates] * max(days - 2, 0)) ** 2)
        bends = (_BENDING * belief.mean[rates]) ** 2 + (_STIRRING * belief.mean[sizes]) ** 2
        belief.loosen(rates, days * bends)
        self.trends.wait(min(days, 2), kept, sizes, rates)

    def cover(self) -> None:
        """Make room in the trends for what the estimator has gained."""
        estimator = self.estimator
        singles = len(estimator.unknowns.lasting) + len(estimator.sensors)
        for side, count in enumerate((singles, len(estimator.junction_basis))):
            if more := count - self.columns[side]:
                self.trends.insert(int(self.columns[: side + 1].sum()), more)
                self.columns[side] = count
        self.trends.cover(len(estimator.belief.mean))

    def guess(self, time: int, mean: FloatArray | None = None) -> Guess:
        """With the tracks at their sizes in this `mean`, or in the belief's."""
        belief = self.estimator.belief
        belief = belief if mean is None else attrs.evolve(belief, mean=mean)
        guess = attrs.evolve(self.estimator, belief=belief).guess(time)
        for track in self.followed:
            size = belief[track.name][0]
            if track.whereabouts is not None:
                guess.leaks[:] += size * track.whereabouts.shares
            else:
                guess.errors[track.index] += size
        return guess

    def look(self, block: Block, mean: FloatArray | None = None) -> Look:
        belief, time = self.estimator.belief, int(block.times[0])
        sizes = belief.mean if mean is None else mean
        instants, summary = self.estimator.follow(block, self.guess(time, mean))
        equations = self.estimator.equations(summary, time)
        self.cover()
        design, readings = equations.design, equations.readings
        for track in self.followed:
            own = belief.parts[track.name]
            if (where := track.whereabouts) is not None:
                effects = summary.leaks @ np.column_stack([where.shares, where.directions]).astype(
                    "f4"
                )
                about = where.shares * where.gains @ where.coordinates
                design[:, own[0]] = effects[:, 0] + effects[:, 1:] @ (sizes[own[2:]] - about)
                design[:, own[2:]] = sizes[own[0]] * effects[:, 1:]
                readings += design[:, own[2:]] @ sizes[own[2:]]
            else:
                design[:, own[0]] = summary.errors[:, track.index]
        update = belief.weigh(design, readings, equations.noise)
        surprise = float(update.pull @ (readings - design @ belief.mean))
        return Look(instants, summary, equations, update, surprise)

    def look_closely(self, block: Block) -> Look:
        """About what the block itself would teach. A leak's size and place are each linearised
        about the other, so a wrong start would leave both too sure and wrong."""
        look = self.look(block)
        for _ in range(_CLOSE_LOOKS):
            trial = self._copied(None)[0]
            trial.estimator.belief.apply(look.update)
            trial.place([track for track in trial.followed if not len(track.history)])
            for track, tried in zip(self.followed, trial.followed, strict=True):
                if track.whereabouts is not None and tried.whereabouts is not None:
                    track.whereabouts.shares = tried.whereabouts.shares
            look = self.look(block, trial.estimator.belief.mean)
        return look

    def best_of(
        self, changes: list[Change], block: Block, information: FloatArray, time: int
    ) -> Change:
        """A large change bends the hydraulics, so each explanation is tried in full."""

        def cost(change: Change) -> float:
            trial, track = self._copied(change.track)
            trial.adopt(change._replace(track=track), information, time, None)
            look = trial.look_closely(block)
            spread = np.linalg.slogdet(look.update.precision)[1] + look.summary.log_precision
            lost = (np.isfinite(block.values) & ~look.instants.usable).sum()
            return float(look.surprise - spread + 20 * lost - change.favour)

        return min(changes, key=cost) if len(changes) > 1 else changes[0]

    def _copied(self, track: Track | None) -> tuple[Tracker, Track | None]:
        """Without the trends; and this track's copy."""
        unknowns = self.estimator.unknowns
        light = attrs.evolve(self, trends=Trends(), columns=0 * self.columns)
        return copy.deepcopy((light, track), {id(unknowns): unknowns})

    def take(self, update: Update, effects: FloatArray | float = 0.0) -> None:
        self.cover()
        self.estimator.belief.apply(update)
        self.trends.take(update, effects)

    def adopt(self, change: Change, information: FloatArray, time: int, rate: int | None) -> Track:
        """Follow a change, which has been growing at one of the trends' rates, or else is
        sudden."""
        belief, columns = self.estimator.belief, Columns(self.estimator)
        track = change.track or self._start(change, columns, information, time, rate)
        track.changed, size = time, change.size
        if track.kind == PIPE:
            self.estimator.throttle(change.which, size)
            return track
        if track.kind == INPUT:
            own, growth = belief.parts["inputs"][[change.which] * 2], 0.0
        else:
            own, growth = belief.parts[track.name][:2], float(track.growing)
        if rate is None:
            belief.mean[own[0]] += size
            belief.loosen(own[0], size**2)
            belief.loosen(own[1], growth * (belief.mean[own[1]] ** 2 + (0.005 * size) ** 2))
            return track
        # Give back what the other unknowns have absorbed of it.
        self.cover()
        shift = -self.trends.responses[rate] @ change.direction
        for other in self.followed:  # Their places are weighed apart, and must keep their evidence.
            shift[belief.parts[other.name][2:]] = 0
        shift[own[0]] += 1
        shift[own[1]] += growth / DAYS[rate] / 3
        belief.mean += size * shift
        belief.covariance += np.outer(shift, shift * 4 * change.variance)
        belief.loosen(own[0], (0.3 * size) ** 2)
        belief.loosen(own[1], growth * (size / DAYS[rate] / 2) ** 2)
        self.trends.account_for(change.direction)
        return track

    def _start(
        self, change: Change, columns: Columns, information: FloatArray, time: int, rate: int | None
    ) -> Track:
        self.made += 1
        track = Track(
            name=f"track {self.made}",
            kind=change.kind,
            index=change.which,
            sign=int(np.sign(change.size)),
            sudden=not rate,
            growing=rate is not None or change.kind == SENSOR,
            began=time if rate is None else time - round(1.5 * DAYS[rate] * DAY),
            met=time,
            changed=time,
            followed=change.kind in (LEAK, SENSOR),
        )
        self.tracks.append(track)
        if track.followed:
            self.estimator.belief.add(track.name, np.full(2, (1e-4 * change.size) ** 2))
        if change.kind == LEAK and change.by_junction is not None:
            unknowns, features = self.estimator.unknowns, columns.features(information)
            track.whereabouts = where = Whereabouts.of(unknowns, change.by_junction, features)
            track.probabilities = where.shares * where.gains
            self.estimator.belief.add(track.name, np.ones(len(where.pull)))
        return track

    def place(self, tracks: list[Track]) -> None:
        """Weigh anew where these leaks are."""
        belief, parts = self.estimator.belief, []
        for track in tracks:
            own = belief.parts[track.name][2:]
            if track.whereabouts is not None and len(own):
                track.probabilities, *more = track.whereabouts.weigh(
                    self.estimator.unknowns, belief, own
                )
                track.unit = float(track.whereabouts.shares.sum())
                parts.append((own, *more))
        if parts:
            which, precisions, pulls = zip(*parts, strict=True)
            self.take(belief.reweigh(np.hstack(which), block_diag(*precisions), np.hstack(pulls)))

    def stop(self, track: Track, time: int) -> None:
        track.ended = time
        self._set_to_zero(self.estimator.belief.parts[track.name][:2])

    def steady(self, track: Track) -> None:
        track.growing = False
        self._set_to_zero(self.estimator.belief.parts[track.name][1:2])

    def _set_to_zero(self, which: IntArray) -> None:
        belief = self.estimator.belief
        design = np.zeros((len(which), len(belief.mean)))
        design[np.arange(len(which)), which] = 1
        noise = np.diag(1e-6 * np.abs(belief.covariance[which, which]) + 1e-24)
        self.take(belief.weigh(design, np.zeros(len(which)), noise))

    def release(self, track: Track) -> None:
        self.cover()
        self.trends.keep(self.estimator.belief.remove(track.name))
        track.followed, track.whereabouts = False, None
        if track.noticed is None:
            self.tracks.remove(track)

"""Taking the readings a quarter of a day at a time, and deciding what has changed."""

from __future__ import annotations

import copy

import attrs
import numpy as np

from sensorctl.plugin import FloatArray, IntArray
from sensorctl_localisation._estimate.estimator import QUARTER, Estimator
from sensorctl_localisation._estimate.sensors import DAY, Block, Log, Sensors
from sensorctl_localisation._estimate.settling import diagnose, settle
from sensorctl_localisation._estimate.unknowns import Unknowns
from sensorctl_localisation._watch import old_leaks
from sensorctl_localisation._watch.balance import Balance
from sensorctl_localisation._watch.health import Health
from sensorctl_localisation._watch.old_leaks import OldLeak
from sensorctl_localisation._watch.suspicion import Change, Columns, brief_burst, valve_change
from sensorctl_localisation._watch.tracker import Look, Tracker
from sensorctl_localisation._watch.tracks import LEAK, SENSOR, Track
from sensorctl_localisation._watch.trends import DAYS
from sensorctl_network import SteadyModel

# In log odds, where the noise is as expected.
_SUDDEN, _GRADUAL, _STARTING = 60.0, 40.0, 14.0
_LEARNING, _LEARNING_SCATTER = 0.02, 0.02
_CONFIRMED_AFTER, _DEVIATIONS = 2 * QUARTER, 4.0
_MENDED_SHARE, _HOPELESS = 0.2, 1e3
_FIRST_PASSES = 3
_RIVALS, _CLOSE, _AS_WELL = 3, 0.6, 0.9
# When old leaks are looked for. Later readings add little, and newer leaks blur them.
_REVIEW_DAYS = (3, 4, 6, 9, 13, 20, 30, 45)
_OF_NEWER_LEAKS = 0.15  # An old leak that is smaller may be only the error in their flow.
_STEADY_BLOCKS, _STEADY_SHARE = 48, 1.04


@attrs.define(eq=False, kw_only=True)
class Watcher:
    """`time` is the end of the last block. `scatter` is how much more than expected the scores
    scatter: those of one block, and then those of each trend. `held` are the scores of the last
    block, if it was set aside because something had changed within it. `gaps` are the starts and
    ends of whole days without readings, and `misfits` has each block's time and mean squared
    surprise. `alarms` has the time, flow and junction of each sudden change that a leak explained
    about as well as anything, whatever came of it."""

    tracker: Tracker
    health: Health
    balance: Balance
    began_well: bool
    since: int
    time: int
    scatter: FloatArray = attrs.field(factory=lambda: np.ones(1 + len(DAYS)))
    held: FloatArray | None = None
    old: list[OldLeak] = attrs.field(factory=list)
    gaps: IntArray = attrs.field(factory=lambda: np.zeros((0, 2), np.int64))
    misfits: FloatArray = attrs.field(factory=lambda: np.zeros((0, 2)))
    alarms: FloatArray = attrs.field(factory=lambda: np.zeros((0, 3)))

    @classmethod
    def of(cls, model: SteadyModel, first_day: Log) -> Watcher:
        sensors = Sensors().including(first_day, model.network)
        estimator = Estimator.of(Unknowns.of(model, sensors), sensors)
        starts, logs = zip(*first_day.blocks(QUARTER), strict=True)
        health, balance = Health.of(first_day, sensors), Balance.of(model.network, sensors)
        blocks = [Block.of(log, sensors, model) for log in logs]
        for start, block in zip(starts, blocks, strict=True):
            health.screen(block, start + QUARTER, sensors, model)
            balance.add(block, start + QUARTER)
        settle(estimator, blocks, _FIRST_PASSES - 1)
        settle(estimator, blocks, 1, learn=True)
        estimator = diagnose(estimator, blocks)[0]
        fit = settle(estimator, blocks, 1, learn=True)
        estimator.operation.fits.clear()
        return cls(
            tracker=Tracker(estimator=estimator),
            health=health,
            balance=balance,
            began_well=fit.is_good(estimator),
            since=int(first_day.times[0]),
            time=starts[-1] + QUARTER,
        )

    def take(self, start: int, log: Log) -> None:
        tracker, estimator = self.tracker, self.tracker.estimator
        model = estimator.unknowns.model
        estimator.admit(estimator.sensors.including(log, model.network))
        block = Block.of(log, estimator.sensors, model)
        self.health.screen(block, start + QUARTER, estimator.sensors, model)
        self.balance.add(block, start + QUARTER)
        if start - self.time >= DAY:
            self.gaps = np.vstack([self.gaps, [self.time, start]])
        tracker.wait(start + QUARTER - self.time)
        self.time = start + QUARTER
        look = self._look(block)
        estimator.operation.fits.clear()
        if look is not None:
            rows = len(look.update.pull)
            lost = look.instants.unexplained.mean() > 0.5
            misfit = _HOPELESS if lost else min(look.surprise / max(rows, 1), _HOPELESS)
            self.misfits = np.vstack([self.misfits, [self.time, misfit]])
            if rows and look.instants.usable.any():
                if brief := brief_burst(look.instants, _SUDDEN):
                    alarm = np.array([block.times[brief[0]], *brief[1:]])
                    self.alarms = np.vstack([self.alarms, alarm])
                self.health.expect(look.instants.modelled)
                self._take_in(look)
                self._look_for_trends()
                self._review_tracks()
        if self.time % DAY == 0:
            estimator.belief.symmetrise()
        # Counted in blocks that were used, so that a gap in the readings skips no review.
        if look is not None and len(self.misfits) / 4 + 1 in _REVIEW_DAYS:
            self._review_old_leaks()

    def alarms_in(self, unfinished: Log) -> FloatArray:
        """Those that the next block would raise, if these were all its readings."""
        if not len(unfinished.times):
            return self.alarms[:0]
        unknowns = self.tracker.estimator.unknowns
        trial = copy.deepcopy(self, {id(unknowns): unknowns})
        trial.take(int(unfinished.times[0]) // QUARTER * QUARTER, unfinished)
        return trial.alarms[len(self.alarms) :]

    def noticeable_flow(self) -> float:
        """The flow of a leak that would be noticed within days at half the junctions, or else
        infinity if there is no telling yet."""
        self.tracker.cover()
        information = self.tracker.trends.information[1]
        known = float(np.median(Columns(self.tracker.estimator).at_junctions(information)))
        flow = float(np.sqrt(_GRADUAL * max(self.scatter[2], 1) / known)) if known > 0 else np.inf
        return flow if flow < 10 * self.tracker.estimator.unknowns.total_demand else np.inf

    def _review_old_leaks(self) -> None:
        """Not while a sensor seems to be starting to drift, which would pass for one."""
        tracker, trends = self.tracker, self.tracker.trends
        own = slice(len(tracker.estimator.lasting), tracker.columns[0])
        information = trends.information.diagonal(0, 1, 2)[:, own]
        faulty = np.zeros(len(tracker.estimator.sensors), bool)
        faulty[[track.index for track in tracker.tracks if track.kind == SENSOR]] = True
        if not (trends.scores[:, own] ** 2 > _STARTING * information)[:, ~faulty].any():
            newer = sum(each.peak * each.unit for each in tracker.followed if each.kind == LEAK)
            least = max(tracker.estimator.unknowns.least_flow, _OF_NEWER_LEAKS * newer)
            old_leaks.review(tracker.estimator, self.old, faulty, least, self.time)

    def _look(self, block: Block) -> Look | None:
        """Deal with sudden changes. A block in which one came is of no use, being half of each."""
        tracker, held = self.tracker, self.held
        look, self.held = tracker.look(block), None
        for _ in range(3):
            changes, scores, information = self._sudden_changes(look)
            if not changes:
                break
            if held is None:
                self.held = scores
                self._raise_alarm(changes)
                return None
            change = tracker.best_of(changes, block, information, self.time)
            track = tracker.adopt(change, information, self.time, None)
            # How much of the held block had the change tells when it came.
            share = np.clip(
                held @ change.direction[: len(held)] * change.variance / change.size, 0, 1
            )
            track.changed = self.time - round((1 + float(share)) * QUARTER)
            if change.track is None:
                track.began = track.changed
            look = tracker.look_closely(block)
        return look

    def _raise_alarm(self, changes: list[Change]) -> None:
        for change in changes:
            as_well = change.odds > _AS_WELL * changes[0].odds
            if change.by_junction is not None and change.size > 0 and as_well:
                alarm = np.array([self.time - QUARTER, change.size, change.by_junction.argmax()])
                self.alarms = np.vstack([self.alarms, alarm])

    def _sudden_changes(self, look: Look) -> tuple[list[Change], FloatArray, FloatArray]:
        """If something has changed, the explanations that are in the running."""
        update, effects = look.update, Columns.effects(look.summary, look.equations)
        scores, information = update.pull @ effects, effects.T @ update.precision @ effects
        needed = _SUDDEN * max(self.scatter[0], 1)
        self.scatter[0] += _LEARNING_SCATTER * (
            min(look.surprise / max(len(effects), 1), 3 * self.scatter[0]) - self.scatter[0]
        )
        if look.surprise < needed:
            return [], scores, information
        changes = Columns(self.tracker.estimator).changes(
            scores, information, self.tracker.followed
        )[0]
        changes.append(valve_change(look.summary, update, len(scores)))
        changes.sort(key=lambda each: -each.merit)
        excess = look.surprise - 2 * len(effects) * max(self.scatter[0], 1)
        if changes[0].odds < max(needed, excess / 2):
            return [], scores, information
        close = [each for each in changes[:_RIVALS] if each.merit > _CLOSE * changes[0].merit]
        return close, scores, information

    def _take_in(self, look: Look) -> None:
        update, estimator = look.update, self.tracker.estimator
        estimator.learn_noise(look.summary, look.equations, update, _LEARNING)
        effects = Columns.effects(look.summary, look.equations)
        self.tracker.take(update.tempered(look.surprise), effects)

    def _look_for_trends(self) -> None:
        tracker, trends = self.tracker, self.tracker.trends
        columns, changes = Columns(tracker.estimator), []
        for rate in range(len(DAYS)):
            change, scatter = columns.likeliest(
                trends.scores[rate], trends.information[rate], tracker.followed
            )
            usual = self.scatter[1 + rate]
            self.scatter[1 + rate] += _LEARNING_SCATTER * (min(scatter, 3 * usual) - usual)
            changes.append(
                (change.merit / max(usual, 1), change.odds / max(usual, 1), rate, change)
            )
        _, odds, rate, change = max(changes, key=lambda each: each[0])
        if odds > (_GRADUAL if change.track is None else _GRADUAL / 2):
            tracker.adopt(change, trends.information[rate], self.time, rate)

    def _review_tracks(self) -> None:
        tracker, due = self.tracker, []
        for track in tracker.followed:
            size, deviation = tracker.size(track)
            if track.ended is None:
                track.history = np.vstack([track.history, [self.time, size, deviation]])
                self._judge(track, size * track.sign, deviation)
            elif self.time > track.ended + 5 * DAY or track.noticed is None:
                tracker.release(track)
                continue
            age = self.time - max(track.changed, track.ended or 0)
            period = QUARTER if age <= 2 * DAY else DAY if age < 10 * DAY else 4 * DAY
            if self.time % period == 0:
                due.append(track)
        tracker.place(due)

    def _judge(self, track: Track, size: float, deviation: float) -> None:
        """Whether it is now beyond doubt, or is over."""
        if size < _MENDED_SHARE * track.peak and (
            track.kind == LEAK or size > -_MENDED_SHARE * track.peak
        ):
            recent = self.time - track.changed <= DAY and track.changed > track.met
            self.tracker.stop(track, track.changed if recent else self.time)
        elif track.noticed is None and self.time >= track.met + _CONFIRMED_AFTER:
            least = self.tracker.estimator.unknowns.least_flow / track.unit * (track.kind == LEAK)
            clear = abs(size) > max(_DEVIATIONS * deviation, track.peak / 2, least)
            track.noticed = self.time if clear else None
        elif track.growing and track.kind == LEAK and len(track.history) > _STEADY_BLOCKS:
            earlier, later = np.abs(track.history[-_STEADY_BLOCKS:, 1]).reshape(2, -1).mean(axis=1)
            if later < _STEADY_SHARE * earlier and deviation < size / 5:
                self.tracker.steady(track)

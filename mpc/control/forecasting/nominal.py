"""The forecast of the measured series before it is corrected, and how it has fared so far.

Each layer overrules the one before: `case.series`; a profile of the series' own past; forecasts as they were
issued; published values.
"""

import copy

import numpy as np

from mpc.control.forecasting.issued import Issued, synthetic
from mpc.program.model import Model
from plant.arrays import Array, Indices
from plant.forecasts import Archive, Synthetic
from plant.inputs.tables.headers import fold
from plant.profiles import Method, Profile


class Errors:
    """The latest steps, by measured channels. Where either value is unknown, both are 0 and so is the scale.

    `scale` is what an error is `relative` to, and `counted` is 1 where that is above 0.
    """

    def __init__(self, table: Array) -> None:
        self._table = table
        # Indexing is several times quicker than unpacking.
        self.actual, self.forecast, self.scale = table[0], table[1], table[2]
        self.relative, self.counted = table[3], table[4]

    def __len__(self) -> int:
        return len(self.actual)

    def latest(self, steps: int) -> "Errors":
        return self if steps >= len(self.actual) else Errors(self._table[:, -steps:])


class Nominal:
    """Its arrays begin with the `before` steps that precede the run, and hold NaN for what is not known."""

    def __init__(self, model: Model, history: Method) -> None:
        self._model, self._history = model, history
        case = model.case
        self.measured = measured = np.flatnonzero(model.knowledge == "measured")
        channels = [model.channels[k] for k in measured]
        self.names = [channel.name for channel in channels]
        self.proportional = model.proportional[measured]
        given = np.ascontiguousarray(model.forecast[:, measured])
        self.peak = np.abs(given).max(axis=0)
        self.intermittent = self.proportional & (given.min(axis=0) < 0.1 * self.peak)
        self.lower, self.upper = np.array([(channel.lower, channel.upper) for channel in channels]).T
        own = case.series.history.first_forecasts if case.series.history else {}
        self.from_history = [k for k, name in enumerate(self.names) if name in own]
        actual, forecast = self._past(given)
        self.before = len(actual)
        self._actual = np.vstack([actual, np.full(given.shape, np.nan)])
        self._base = np.vstack([forecast, given])
        # Gaps that the reader filled, from which a profile must not learn.
        self._filled = np.zeros(self._base.shape, bool)
        for k in self.from_history:
            assert case.actual is not None
            self._filled[self.before :, k] = np.isnan(case.actual.measured(self.names[k]))
        archive = case.get(Archive)
        self._issues = archive.of(channels) if archive else {}
        self._synthetic: Issued | None = None
        until = {fold(name): self._known_until(time) for name, time in case.settings.published.items()}
        self._published = {k: until[fold(name)] for k, name in enumerate(self.names) if fold(name) in until}
        self._truth = np.zeros((0, 0))  # of the published columns
        self.is_renewed = archive is not None or case.get(Synthetic) is not None
        self._is_of_a_run = False
        self._begin()

    def _past(self, given: Array) -> tuple[Array, Array]:
        case = self._model.case
        steps = len(case.past.actual.rows) if case.past else 0
        actual, forecast = np.full((2, steps, len(self.names)), np.nan)
        for k, name in enumerate(self.names):
            if case.past and name in self._model.replayed:
                actual[:, k] = np.minimum(case.past.actual.measured(name), self.upper[k])
                # A channel may be more than its column, as a hub's demand is.
                if np.allclose(np.minimum(case.series.measured(name), self.upper[k]), given[:, k]):
                    forecast[:, k] = np.minimum(case.past.series.measured(name), self.upper[k])
        return actual, forecast

    def _known_until(self, time: str) -> Indices:
        """For each step, the first whose value is not out yet."""
        timeline = self._model.timeline
        is_out = timeline.minute >= int(time[:2]) * 60 + int(time[3:])
        return np.searchsorted(timeline.day, timeline.day + is_out, side="right")

    def _begin(self) -> None:
        """Forget the last run."""
        self._base, self._known = self._base.copy(), self.before
        self._scale = self.scale(self._base)
        self._profiles: dict[int, Profile] = {}
        self._errors: Array = np.zeros(0)
        self._divisor: Array = np.zeros(0)
        self._worked_out = range(0)  # its rows that are kept, since a run's past does not change
        if history := self._model.case.series.history:
            self._learnt_from = np.ascontiguousarray(self._actual.T)
            self._profiles = {k: Profile(history.timeline, self._history) for k in self.from_history}
            self._line, self._days_done = history.timeline, set[int]()
            self._outlook = -1, range(0), self._base, self._scale

    def for_run(self, actual: Array) -> "Nominal":
        """Published values are the run's own, and synthetic forecasts are made from its errors."""
        settings = self._model.case.get(Synthetic)
        nominal = copy.copy(self)
        nominal._begin()
        nominal._is_of_a_run = True
        nominal._truth = actual[:, self.measured[list(self._published)]]
        if settings is not None:
            model = copy.copy(self._model)
            if self.from_history:
                nominal._follow(actual, 0)
                model.forecast = model.forecast.copy()
                model.forecast[:, self.measured] = nominal._base[self.before :]
                nominal._profiles = {}
            scale = self.scale(model.forecast[:, self.measured])
            nominal._synthetic = synthetic(model, settings, actual, scale)
        return nominal

    def _learn(self, seen: Array) -> int:
        """Take in the new measurements, and give the number of steps that are known."""
        known = self.before + len(seen)
        if known > self._known:
            new = slice(self._known, known)
            values = seen[self._known - self.before :, self.measured]
            self._learnt_from[:, new] = np.where(self._filled[new], np.nan, values).T
            self._known = known
        return known

    def _follow(self, seen: Array, start: int) -> None:
        """Each day's errors, from the row `start` on, are from the profile that was made as it began."""
        for number in range(self._line.day[start], self._line.day[self.before + len(seen) - 1] + 1):
            if number not in self._days_done:
                self._learn(seen)
                day = self._line.days[number]
                for k, profile in self._profiles.items():
                    self._base[day, k] = profile.expect(self._learnt_from[k, : day.start], np.r_[day])
                self._scale[day] = self.scale(self._base[day])
                self._days_done.add(number)

    def scale(self, forecast: Array) -> Array:
        """The floor keeps a forecast near 0 from making errors huge."""
        size = np.maximum(np.abs(forecast), 0.1 * self.peak) * (forecast != 0)
        return np.where(self.proportional, size, 1.0)

    def ahead(self, seen: Array, now: int, steps: slice) -> tuple[Array, Array]:
        """The forecast at step `now`, before any is published, and the scale of its errors."""
        rows = slice(self.before + steps.start, self.before + steps.stop)
        base, scale = (
            self._by_profiles(seen, rows) if self._profiles else (self._base[rows], self._scale[rows])
        )
        return self.as_issued(now, np.r_[steps], base) if self.is_renewed else base, scale

    def _by_profiles(self, seen: Array, rows: slice) -> tuple[Array, Array]:
        """A profile stands until midnight, so it is read once for all of a day's windows."""
        line, (day, covered, base, scale) = self._line, self._outlook
        today = int(line.day[min(self.before + len(seen), len(line) - 1)])
        is_covered = day == today and covered.start <= rows.start and rows.stop <= covered.stop
        if not is_covered or self._history != "profile":
            covered = range(rows.start, min(rows.stop + line.steps_per_day, len(line)))
            known, wanted = self._learn(seen), np.arange(covered.start, covered.stop)
            base = self._base[wanted]
            for k, profile in self._profiles.items():
                base[:, k] = profile.expect(self._learnt_from[k, :known], wanted)
            self._outlook = today, covered, base, (scale := self.scale(base))
        part = slice(rows.start - covered.start, rows.stop - covered.start)
        return base[part], scale[part]

    def as_issued(self, known_at: int | Indices, steps: Indices, base: Array | None = None) -> Array:
        if self._synthetic is not None:
            return self._synthetic(known_at, steps)
        series = (self._base[self.before + steps] if base is None else base).copy()
        for k, issues in self._issues.items():
            series[:, k] = issues.latest(known_at, steps, series[:, k])
        return series

    def publish(self, series: Array, now: int) -> None:
        """Write what is out by step `now` into `series`, which begin there and hold all channels."""
        for column, (k, until) in enumerate(self._published.items()):
            values = self._truth[now : min(until[now], now + series.shape[-2]), column]
            series[..., : len(values), self.measured[k]] = values

    def errors(self, seen: Array, steps: int | None, *, earlier: bool = False) -> Errors:
        """So many of the latest, or all. Those before the run count if asked for, or if forecasts are learnt."""
        stop, done = self.before + len(seen), self._worked_out
        start = max(stop - (steps or stop), 0 if earlier or self.from_history else self.before)
        if not len(self._errors):  # each channel's steps lie together, which makes their sums quick
            self._errors = np.zeros((5, *self._base.shape[::-1])).transpose(0, 2, 1)
            self._errors[[1, 2, 4]] = self._base, self._scale, self._scale > 0
            self._divisor = np.where(self._scale > 0, self._scale, np.inf)
        if not (self._is_of_a_run and done.start <= start <= done.stop):
            done = range(start, start)
        if stop > done.stop:
            self._work_out(seen, done.stop, stop)
            self._worked_out = range(done.start, stop)
        return Errors(self._errors[:, start:stop])

    def _work_out(self, seen: Array, start: int, stop: int) -> None:
        if start + 1 == stop > self.before and not (self.from_history or self.is_renewed):
            # The usual step: one more measurement, whose forecast was known from the start.
            self._errors[0, start] = actual = seen[-1][self.measured]
            self._errors[3, start] = (actual - self._base[start]) / self._divisor[start]
            return
        if self._profiles:
            self._follow(seen, start)
        table, run = self._errors[:, start:stop], slice(max(start - self.before, 0), len(seen))
        (actual, forecast, scale, relative, counted), past = table, max(self.before - start, 0)
        actual[:past] = self._actual[start : self.before]
        actual[past:] = seen[run].take(self.measured, axis=1)
        forecast[:], scale[:] = self._base[start:stop], self._scale[start:stop]
        if self.is_renewed:  # from a step's last forecast, which was out before the step was seen
            forecast[past:] = self.as_issued(*[np.r_[run]] * 2)
        missed = actual - forecast
        if np.count_nonzero(unknown := np.isnan(missed) | self._filled[start:stop]):
            table[:, unknown] = missed[unknown] = 0
        counted[:] = sized = scale > 0
        relative[:] = missed / np.where(sized, scale, np.inf)

    def record(self, seen: Array) -> tuple[Array, Array]:
        """All that has been measured, and its forecast. Each stands in where the other is missing."""
        errors = self.errors(seen, None)
        if not self.from_history:
            return errors.actual, errors.forecast
        actual = np.vstack([self._actual[: self.before], seen[:, self.measured]])
        forecast = np.where(errors.counted, errors.forecast, self._base[: len(actual)])
        return np.where(np.isnan(actual), forecast, actual), np.where(np.isnan(forecast), actual, forecast)

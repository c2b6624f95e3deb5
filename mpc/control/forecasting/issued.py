"""Made-up forecasts that are renewed as the run goes on."""

import hashlib
from collections.abc import Callable

import numpy as np

from disturbances import Derate, ForcedOutage, Outage
from disturbances.realisation import select
from mpc.program.model import Model
from plant.arrays import Array, Indices
from plant.forecasts import Synthetic

# From the step at which they are read, and the steps that they are for, to steps by measured channels.
Issued = Callable[[int | Indices, Indices], Array]

BANK = 2_000_000  # values of noise that a run holds


def synthetic(model: Model, settings: Synthetic, actual: Array, scale: Array) -> Issued:
    """The best guess of the error e from all that the issues so far have glimpsed of it:

        forecast = nominal + r e + (1 - r) W(r / (1 - r)),   r = exp(-lead / skill_hours)

    W is a Brownian motion for each step, to which each issue adds noise of its own, with the size and memory of e.
    So a forecast misses 1 - r of the variance of e, and its revisions cannot be foreseen from those before.
    Errors are relative to `scale`.
    """
    measured = np.flatnonzero(model.knowledge == "measured")
    nominal, hours = model.forecast[:, measured], model.timeline.step_hours
    lower, upper = np.array([(channel.lower, channel.upper) for channel in model.channels])[measured].T
    error = _without_trips(model, measured, actual[:, measured]) - nominal
    walk = _Walk(error / np.where(scale > 0, scale, np.inf))
    leads = (np.arange(len(error) + 1) + 0.5) * hours / settings.skill_hours  # to the middle of the step
    shares, precisions = np.exp(-leads), np.exp(-leads) / -np.expm1(-leads)

    def issued(known_at: int | Indices, steps: Indices) -> Array:
        issue = np.clip(known_at, 0, steps)
        share, noise = shares[steps - issue, None], walk.at(issue, steps, precisions) * scale[steps]
        return np.asarray(np.clip(nominal[steps] + share * error[steps] + (1 - share) * noise, lower, upper))

    return issued


def _without_trips(model: Model, measured: Indices, actual: Array) -> Array:
    """Where a plant may have been out or derated, its error is drawn straight from the steps either side."""
    channels, steps = [model.channels[k] for k in measured], np.arange(len(actual))
    tripped, series = np.zeros(actual.shape, bool), actual.copy()
    for law in model.disturbances:
        if isinstance(law, Outage | Derate | ForcedOutage):
            targets = select(model.channels, law.target)
            hit = [k for k, channel in enumerate(channels) if channel in targets]
            if isinstance(law, ForcedOutage):
                tripped[:, hit] |= actual[:, hit] == 0
            else:
                tripped[law.start : law.start + (law.steps or len(steps)), hit] = True
    for k in np.flatnonzero(tripped.any(axis=0)):
        out, nominal = tripped[:, k], model.forecast[:, measured[k]]
        error = 0 if out.all() else np.interp(steps[out], steps[~out], (actual[:, k] - nominal)[~out])
        series[out, k] = nominal[out] + error * (nominal[out] != 0)
    return series


class _Walk:
    """A Brownian motion over the issues, for each step. Levy's construction gives any value from a few draws."""

    def __init__(self, errors: Array) -> None:
        steps = len(errors)
        self._halves = 2 ** np.arange((steps - 1).bit_length())
        self.span = 2 ** len(self._halves)  # issues
        digest = hashlib.blake2b((errors + 0.0).tobytes(), digest_size=8).digest()
        rng = np.random.default_rng(int.from_bytes(digest, "little"))
        count, spectrum = min(self.span + 1, max(BANK // errors.size, 1)), np.fft.rfft(errors, axis=0)
        # One factor for all series keeps their correlation too. The mean and the fastest wave have no phase.
        factors = rng.normal(size=(count, len(spectrum), 2)) @ np.array([1, 1j]) / np.sqrt(2)
        factors[:, 2 * np.arange(len(spectrum)) % steps == 0] *= np.sqrt(2)
        self._bank = np.fft.irfft(spectrum * factors[..., None], steps, axis=1)
        # A long run has too many issues to hold a series for each, so they share some, each from another step on.
        self._shifts = rng.integers(steps, size=self.span + 1)

    def at(self, issue: Indices, steps: Indices, precisions: Array) -> Array:
        """As steps by channels. `precisions` is the motion's clock, by lead."""
        point, step, halves = issue[:, None] + 1, steps[:, None], self._halves

        def clock(at: Indices) -> Array:
            """Point 0 is before any issue, and each later one follows an issue."""
            return np.asarray(precisions[np.maximum(step - at + 1, 0)] * (at > 0))

        middle = (point - 1) // (2 * halves) * 2 * halves + halves
        now, first, mid, last = (clock(at) for at in (point, middle - halves, middle, middle + halves))
        rise, fall, whole = mid - first, last - mid, clock(0 * point + self.span)
        tent = np.where(point <= middle, _ratio(now - first, rise), _ratio(last - now, fall))
        weights = np.hstack([tent * np.sqrt(rise * _ratio(fall, rise + fall)), now / np.sqrt(whole + 1e-300)])
        draws = np.hstack([middle, 0 * point + self.span])
        count, length = self._bank.shape[:2]
        noise = self._bank[draws % count, (step + self._shifts[draws]) % length]
        return np.asarray(np.einsum("sd,sdc->sc", weights, noise))


def _ratio(part: Array, whole: Array) -> Array:
    return part / np.maximum(whole, 1e-300)

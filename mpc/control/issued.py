"""Made-up forecasts that are renewed as the run goes on."""

import hashlib
from collections.abc import Callable

import numpy as np

from mpc.program.model import Model
from plant.arrays import Array, Indices
from plant.forecasts import Synthetic

# From the step at which they are read, and the steps that they are for, to steps by measured channels.
Issued = Callable[[int | Indices, Indices], Array]


def synthetic(model: Model, settings: Synthetic, actual: Array, scale: Array) -> Issued:
    """The best guess from a noisy glimpse of the error e, which at each lead explains a share r of it:

        forecast = nominal + r e + sqrt(r (1 - r)) noise,   r = exp(-lead / skill_hours)

    The noise is e with its Fourier phases drawn afresh, so it has the same size and memory. What the forecast
    misses then has 1 - r of the variance of e, and is uncorrelated with it. Errors are relative to `scale`.
    """
    measured = np.flatnonzero(model.knowledge == "measured")
    nominal, hours = model.forecast[:, measured], model.timeline.step_hours
    lower, upper = np.array([(channel.lower, channel.upper) for channel in model.channels])[measured].T
    error = actual[:, measured] - nominal
    spectrum = np.fft.rfft(error / np.where(scale > 0, scale, np.inf), axis=0)
    rng = np.random.default_rng(
        int.from_bytes(hashlib.blake2b(error.tobytes(), digest_size=8).digest(), "little")
    )
    # One turn for all series keeps their correlation too.
    noise = (
        np.fft.irfft(spectrum * np.exp(2j * np.pi * rng.random((len(spectrum), 1))), len(error), axis=0)
        * scale
    )

    def issued(known_at: int | Indices, steps: Indices) -> Array:
        lead = (np.maximum(steps - known_at, 0) + 0.5) * hours  # to the middle of the step
        share = np.exp(-lead / settings.skill_hours)[:, None]
        guess = nominal[steps] + share * error[steps] + np.sqrt(share * (1 - share)) * noise[steps]
        return np.asarray(np.clip(guess, lower, upper))

    return issued

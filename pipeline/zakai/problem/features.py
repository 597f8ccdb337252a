"""The features that a model may have. A solver names those it takes, and is refused the others."""

from enum import Enum

from zakai.model.model import Model


class Feature(Enum):
    """Each value completes "the model has", in messages and in the manual's table."""

    SHARED_NOISE = "noise that the signal shares with a channel"
    SIGNAL_FEEDBACK = "a channel in the signal's equations"
    CHANNEL_FEEDBACK = "a channel in a channel's equation"
    CLOCK = "a channel on a clock"
    JUMPS = "jumps"
    MAP = "a map"
    INPUTS = "inputs"
    DOSES = "doses"
    RESETS = "resets"
    BOUNDS = "bounds"
    POINT_START = "a state that starts at a point or a count"
    CORRELATED_START = "a correlated start"
    MIXTURE_START = "a mixture at the start"
    LAGGED_COEFFICIENT = "a lagged state in a coefficient"
    NOISELESS_SAMPLES = "a sample with no noise"
    LATE_SAMPLES = "late samples"
    LAGGED_ESTIMATES = "lagged estimates"
    VOLTERRA_SIGNAL = "a Volterra signal"
    VOLTERRA_OBSERVATION = "a Volterra observation"


def features_of(model: Model) -> list[Feature]:
    """Those that the model has, in the order of their declaration."""
    lagged = {lag.symbol for lag in model.state_lags}
    channels = {*model.y, *(lag.symbol for lag in model.lags)} - lagged
    starts = [law for start in model.initial for _, law in start.parts]
    has = {
        Feature.SHARED_NOISE: model.correlated,
        Feature.SIGNAL_FEEDBACK: channels & model.signal_symbols,
        Feature.CHANNEL_FEEDBACK: any(channels & c.free_symbols for c in model.observation),
        Feature.CLOCK: any(channel.clock is not None for channel in model.observation),
        Feature.JUMPS: model.jumps,
        Feature.MAP: model.map,
        Feature.INPUTS: any(each.kind != "jumps" for each in model.inputs),
        Feature.DOSES: any(each.kind == "jumps" for each in model.inputs),
        Feature.RESETS: model.resets,
        Feature.BOUNDS: model.bounds,
        Feature.POINT_START: any(law.name == "point" or law.family.is_count for law in starts),
        Feature.CORRELATED_START: model.correlated_start,
        Feature.MIXTURE_START: any(len(start.parts) > 1 for start in model.initial),
        Feature.LAGGED_COEFFICIENT: model.coefficient_lags,
        Feature.NOISELESS_SAMPLES: model.noiseless_samples,
        Feature.LATE_SAMPLES: any(lagged & law.free_symbols for law in model.samples.values()),
        Feature.LAGGED_ESTIMATES: lagged & model.estimate_symbols,
        Feature.VOLTERRA_SIGNAL: model.volterra_signal,
        Feature.VOLTERRA_OBSERVATION: model.volterra_observation,
    }
    return [feature for feature in Feature if has[feature]]

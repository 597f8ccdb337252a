"""What a model must satisfy beyond being readable."""

import math

import numpy as np
import sympy as sp

from zakai.errors import InputError
from zakai.model.evaluate import evaluate, evaluate_all
from zakai.model.functions import LogGamma, Stepped
from zakai.model.model import Equation, Model
from zakai.model.symbols import VALUE


def check_structure(model: Model) -> None:
    for key, channel in zip(model.lines.observation, model.observation, strict=True):
        if fault := _channel_fault(model, channel):
            raise InputError(f"model.observation.{key}: {fault}")
    columns = {lag.symbol: lag.delay for lag in model.lags if isinstance(lag.delay, str)}
    for name, law in model.samples.items():
        if law.name == "log_density" and VALUE not in law.free_symbols:
            raise InputError(f"model.samples.{name}: the formula must use {name}, for its value.")
        if law.name == "student_t" and law.arguments[0].free_symbols & model.hidden:
            raise InputError(
                f"model.samples.{name}: df can't depend on a state. "
                "The order is student_t(df, centre, scale)."
            )
        if len({columns[symbol] for symbol in law.free_symbols & columns.keys()}) > 1:
            raise InputError(f"model.samples.{name}: it reads delays from two columns. Use one.")
    _check_events(model)
    for name, start in zip(model.states, model.initial, strict=True):
        if any(weight.free_symbols & model.hidden for weight, _ in start.parts):
            raise InputError(f"model.initial.{name}: a mixture's weights can't depend on a state.")
    for key, laws in () if model.map else model.drawn_sizes.items():
        weights = sp.Tuple(*(weight for law in laws for weight, _ in law.parts))
        nested = any(
            symbol.name.startswith("mark")
            for mixture in laws
            for _, law in mixture.parts
            for symbol in law.free_symbols
        )
        if nested or not weights.free_symbols <= model.parameters.keys():
            raise InputError(
                f"model.signal.{key}: a size's law can't hold another law, and a mixture's weights "
                "are constants. Declare one jump for each case, with its own rate."
            )


def check_parameters(model: Model) -> None:
    values = model.parameters
    laws = [
        *((f"initial.{name}", law) for name, law in zip(model.states, model.initial, strict=True)),
        *((f"signal.{key}", law) for key, laws in model.drawn_sizes.items() for law in laws),
    ]
    for key, law in laws:
        if fault := law.fault(values, drawn=bool(model.map) and key.startswith("signal")):
            raise InputError(f"model.{key}: the law is impossible: {fault}. Correct it.")
    _check_bounds(model)
    _check_map(model)
    for jump in model.jumps:
        if jump.rate.free_symbols <= values.keys() and not evaluate(jump.rate, values) >= 0:
            raise InputError(f"model.jumps.{jump.name}: the rate is negative. Make it 0 or more.")
    for lag in model.lags:
        if not isinstance(lag.delay, str) and not (delay := evaluate(lag.delay, values)) >= 0:
            raise InputError(
                f"model: a lag of {delay:g} looks into the future. Write x(t - delay)."
            )
    # Itô's corrections are taken along the states and channels, and not along their lags.
    used = model.signal_symbols.union(*(channel.free_symbols for channel in model.observation))
    for lag in model.lags:
        pushed = model.correlated or lag.of in model.y
        if pushed and lag.symbol in used and evaluate(lag.delay, values) == 0:
            raise InputError(
                "model: a lag of 0 is not supported with feedback or shared noise. Leave it out."
            )
    for key, parts in model.constant_parts.items():
        if parts and not np.isfinite(evaluate_all(parts, values)).all():
            raise InputError(
                f"model.{key}: with these parameters a coefficient is not a finite number. "
                "Look for a division by 0, or a root or log of a negative number."
            )


def _check_events(model: Model) -> None:
    sudden = sp.Tuple(*model.resets, *(state for after in model.doses.values() for state in after))
    if sudden.free_symbols & {lag.symbol for lag in model.lags}:
        raise InputError("model: a dose or a reset can't use a lag. Keep that value in a state.")
    if model.volterra_signal and (sudden or model.bounds):
        raise InputError(
            "model: doses, resets and bounds are not supported with a Volterra signal. Write its "
            "memory as further states."
        )
    for name in (
        u.name for u in model.inputs if u.kind == "jumps" and u.symbol not in model.signal_symbols
    ):
        if name not in model.doses:
            raise InputError(f"model.inputs.{name}: no state jumps with it. Add a term in d{name}.")
    if any(
        part.free_symbols - model.parameters.keys() for part in model.coefficients.atoms(LogGamma)
    ):
        raise InputError("model: in a differential equation, lgamma takes only parameters.")


def _check_bounds(model: Model) -> None:
    for state, ends in model.bounds.items():
        low, high = (
            unset if end is None else evaluate(end, model.parameters)
            for end, unset in zip(ends, (-math.inf, math.inf), strict=True)
        )
        key = f"model.bounds.{model.states[state]}"
        if not low < high:
            raise InputError(f"{key}: {low:g} is not below {high:g}. Give [low, high].")
        for law in (law for _, law in model.initial[state].parts if law.name == "point"):
            if law.free_symbols <= model.parameters.keys():
                start = evaluate(law.arguments[0], model.parameters)
                if not low <= start <= high:
                    raise InputError(f"{key}: the state starts outside, at {start:g}. Correct one.")


def _check_map(model: Model) -> None:
    if model.map is None:
        return
    if not 0 < (step := evaluate(model.map.step, model.parameters)) < math.inf:
        raise InputError(f"model.signal: the map's step is {step:g}. Make it positive.")
    for lag in (lag for lag in model.lags if not isinstance(lag.delay, str)):
        steps = evaluate(lag.delay, model.parameters) / step
        if abs(steps - np.round(steps)) > 1e-9:
            raise InputError(
                f"model: a lag is {steps:.10g} of the map's steps. Make it a whole number."
            )


def _channel_fault(model: Model, channel: Equation) -> str | None:
    if not channel.noises:
        return "it has no noise. Add a term such as 0.1*dW: a noiseless channel has no likelihood."
    moving = {*model.x, *model.y, *(lag.symbol for lag in model.lags)}
    if sp.Tuple(*channel.noise).free_symbols & moving:
        return (
            "the size of its noise may depend on t, but not on a state or a channel. "
            "For such noise, write the measurements under model.samples."
        )
    others = [other for other in (*model.signal, *model.observation) if other is not channel]
    if channel.clock is not None and any(channel.noises & other.noises for other in others):
        return "a channel on a clock can't share its noise. Give it a noise of its own."
    # Itô's correction differentiates along the observation's noise, and a step has no derivative.
    shaken = {state.symbol for state in model.signal if state.noises & channel.noises}
    shared = [state.noise[k] for state in model.signal for k in state.noises & channel.noises]
    steps = sp.Tuple(channel.drift, *shared).atoms(Stepped)
    if any(step.free_symbols & {*shaken, channel.symbol} for step in steps):
        return (
            "its drift, or the signal's share of its noise, steps with a value that this noise "
            "moves. That is not supported: smooth the step with tanh."
        )
    return None

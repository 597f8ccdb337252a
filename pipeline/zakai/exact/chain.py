"""The values that a pure jump signal reaches, and the jumps between them."""

import itertools
import math
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
import sympy as sp

from zakai.estimate import Array
from zakai.exact.linear import Start
from zakai.exact.walk import most_held
from zakai.model.evaluate import evaluate, evaluate_all
from zakai.model.functions import Step
from zakai.model.model import Jump, Model
from zakai.problem.problem import Problem

MOST_VALUES = 256
MOST_JOINT = 2**20  # combinations of the present value and the held ones


@dataclass(frozen=True)
class Chain:
    """A signal that only jumps, among finitely many values, as a Markov chain."""

    values: Array  # (value, state); the initial ones come first
    moves: list[
        tuple[int, int, int, float]
    ]  # the jump's number, from, to, and the chance of that size


def chain_of(problem: Problem) -> Chain | str:
    """Or else why there is none."""
    model = problem.model
    if any(state.drift != 0 or state.noises for state in model.signal):
        return "the signal jumps, and also moves in between"
    if model.doses or model.resets:
        return "the signal jumps, and also has doses or resets"
    if any(law.name != "point" for start in model.initial for _, law in start.parts):
        return "the signal jumps, and starts from a continuous law"
    sizes = [_sizes(model, jump) for jump in model.jumps]
    if not all(sizes):
        return "the size of a jump varies continuously, or with time"
    middles = (problem.knots[:-1] + problem.knots[1:]) / 2
    inputs = problem.timeline.feedback(np.arange(len(middles)), middles)
    values, moves = list(Start.of(model).means), []
    for source, value in enumerate(values):
        state = dict(zip(model.x, value, strict=True))
        for number, jump in enumerate(model.jumps):
            rates = evaluate(jump.rate, inputs | state)
            if not np.all(rates >= 0):
                return f"the rate of {jump.name} is negative at a value that the signal reaches"
            varies = jump.rate.free_symbols - {*model.x, *model.parameters}
            if not np.any(rates) and not (varies and not sp.S(jump.rate.subs(state)).is_zero):
                continue
            for chance, marks in sizes[number]:
                landed = evaluate_all(jump.landing(model.x), model.parameters | state | marks)
                reach = 1e-12 * np.maximum(np.abs(value), np.abs(landed))
                same = np.flatnonzero(np.all(np.abs(values - landed) <= reach, axis=1))
                moves.append((number, source, int(same[0]) if same.size else len(values), chance))
                values += [landed] * (not same.size)
        if len(values) > MOST_VALUES:
            return f"the signal jumps among more than {MOST_VALUES} values"
    if len(values) ** (1 + min(most_held(problem), 64)) > MOST_JOINT:
        return "too many late samples or lagged estimates wait at once"
    return Chain(np.array(values), moves)


def _sizes(model: Model, jump: Jump) -> list[tuple[float, dict]]:
    """Values of the marks, one for each size of the jump, with its chance. Empty if there is no
    such list. A mixture of points chooses by steps of the form Φ(mark) − share."""
    change = sp.Tuple(*jump.change)
    choosers = [step for step in change.atoms(Step) if step.free_symbols & set(jump.marks)]
    if change.xreplace(dict.fromkeys(choosers, sp.Dummy())).atoms(sp.Symbol) & set(jump.marks):
        return []
    if not change.free_symbols <= {*model.x, *model.parameters, *jump.marks}:
        return []
    options = []
    for mark in change.free_symbols & set(jump.marks):
        own = [step.args[0] for step in choosers if step.has(mark)]
        if any(not argument.free_symbols <= {mark, *model.parameters} for argument in own):
            return []
        cuts = np.unique([0, 1, *(1 - evaluate_all(own, model.parameters | {mark: np.inf}))])
        pairs = itertools.pairwise(np.unique(np.clip(cuts, 0, 1)))
        options.append([(b - a, (mark, NormalDist().inv_cdf((a + b) / 2))) for a, b in pairs])
    return [
        (math.prod(chance for chance, _ in case), dict(value for _, value in case))
        for case in itertools.product(*options)
    ]

"""The log likelihood as a plain function, for users who bring an optimiser or a sampler."""

from collections.abc import Mapping, Sequence
from typing import Any

from zakai.errors import InputError, ZakaiError, suggest
from zakai.plans.fits.checks import check_comparable
from zakai.plans.fits.plan import likelihood_of
from zakai.plans.runs.piloting import piloted
from zakai.plans.runs.run import Run
from zakai.random_streams import FIT
from zakai.tasks.requests import Call, Plan

PATHS = 1024


class LogLikelihood:
    """Exact where `exact` applies. Otherwise each seed gives one particle filter's estimate, whose
    exponential is unbiased, with the step and the proposal that suit `model.params`."""

    def __init__(self, runs: Sequence[Run], paths: int | None) -> None:
        self._likelihood, self._paths = likelihood_of(runs), paths or PATHS
        self._model = runs[0].problem.model
        if self._likelihood.noisy:
            self._likelihood = likelihood_of([_carried_out(piloted(run)) for run in runs])

    def __call__(self, params: Mapping[str, float] | None = None, seed: int = 0) -> float:
        """At `params`, the others being as in the model. Minus infinity where they are
        impossible."""
        values, known = (
            {name: float(v) for name, v in dict(params or {}).items()},
            self._model.text.params,
        )
        for name in values.keys() - known.keys():
            raise InputError(f"There is no parameter '{name}'. {suggest(name, known)}")
        check_comparable(
            self._model, [name for name in values if values[name] != known[name]], "params"
        )
        if seed < 0 or seed != int(seed):
            raise InputError(f"seed must be a whole number, 0 or more, and not {seed!r}.")
        return self._likelihood(values, self._paths, FIT + int(seed))


def _carried_out(plan: Plan[Run]) -> Run:
    """Here and now, with no store."""

    def answer(call: Any) -> Any:
        assert isinstance(call, Call)
        try:
            return call.function(call.problem, *call.arguments)
        except ZakaiError as error:
            return error

    answers: Any = None
    try:
        while True:
            answers = [answer(call) for call in plan.send(answers)]
    except StopIteration as stop:
        return stop.value

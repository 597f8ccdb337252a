"""The log likelihood as a plain function, for users who bring an optimiser or a sampler."""

from collections.abc import Mapping, Sequence
from typing import Any

from zakai.errors import InputError, ZakaiError, suggest
from zakai.plans.fits.checks import check_comparable
from zakai.plans.fits.tuning import suited
from zakai.plans.runs.run import Run
from zakai.random_streams import FIT
from zakai.tasks.requests import Call, Plan

PATHS = 1024


class LogLikelihood:
    """Exact where `exact` applies. Otherwise each seed gives one particle filter's estimate, whose
    exponential is unbiased, with the step and the proposal that suit `model.params`."""

    def __init__(self, runs: Sequence[Run], paths: int | None) -> None:
        self._likelihood, _ = _carried_out(suited(runs))
        self._model, self._paths = runs[0].problem.model, paths or PATHS

    def __call__(self, params: Mapping[str, float] | None = None, seed: int = 0) -> float:
        """At `params`, the others being as in the model. Minus infinity where they are
        impossible."""
        values = {name: float(value) for name, value in dict(params or {}).items()}
        known = self._model.text.params
        for name in values.keys() - known.keys():
            raise InputError(f"There is no parameter '{name}'. {suggest(name, known)}")
        check_comparable(
            self._model, [name for name in values if values[name] != known[name]], "params"
        )
        if seed < 0 or seed != int(seed):
            raise InputError(f"seed must be a whole number, 0 or more, and not {seed!r}.")
        return self._likelihood(values, self._paths, FIT + int(seed))


def _carried_out(plan: Plan[Any]) -> Any:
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

"""Prior laws of parameters, written as the laws in a model are."""

import math
from functools import lru_cache

from zakai.errors import InputError
from zakai.experiment import ModelText
from zakai.model.evaluate import evaluate
from zakai.model.laws import Law
from zakai.model.reading import reading
from zakai.model.symbols import VALUE
from zakai.model.vocabulary import Vocabulary

_SUPPORTS = {
    **dict.fromkeys(("normal", "student_t"), (-math.inf, math.inf)),
    **dict.fromkeys(("lognormal", "gamma", "exponential"), (0.0, math.inf)),
    "beta": (0.0, 1.0),
}
_NO_NAMES = Vocabulary.of(ModelText(signal={"dprior": "0"}))


@lru_cache(maxsize=256)
def prior_law(name: str, text: str) -> Law:
    """The law that a line of `fit.params` names."""
    with reading("fit.params", name, text) as tree:
        (_, law), *others = _NO_NAMES.constants("a prior takes only numbers").mixture(tree).parts
    if others or law.name not in (*_SUPPORTS, "uniform"):
        raise InputError(
            f"fit.params.{name}: '{text}' is neither bounds nor a prior. Write [low, high], with "
            f"null for no bound, or one of the laws {', '.join(_SUPPORTS)} and uniform."
        )
    if fault := law.fault({}):
        raise InputError(f"fit.params.{name}: the law is impossible: {fault}. Correct it.")
    return law


def support(law: Law) -> tuple[float, float]:
    """The ends of the values that a prior allows."""
    low, high = _SUPPORTS.get(law.name) or (float(evaluate(end, {})) for end in law.arguments)
    return low, high


def log_prior(law: Law, value: float) -> float:
    """The log density inside the support, up to a constant."""
    return 0.0 if law.name == "uniform" else float(evaluate(law.log_likelihood, {VALUE: value}))

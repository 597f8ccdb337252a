"""A checked model, as symbols."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import sympy as sp

from zakai.experiment import InputKind, ModelText
from zakai.model.evaluate import evaluate
from zakai.model.functions import Absolute, Cancelled, Stepped, Where, folded
from zakai.model.laws import Law, Mixture
from zakai.model.symbols import QUANTILE, S, T, numbered, symbols_in
from zakai.record import Columns


@dataclass(frozen=True)
class Equation:
    """d(symbol) = drift dt + Σ noise[k] dZ_k, in Itô's sense, over all the model's noises Z.

    With `volterra`, symbol(t) = symbol(start) + ∫ drift ds + Σ ∫ noise[k] dZ_k(s): the coefficients
    use both T and S, and the states and channels in them are taken at S.
    With a `clock` u(T), du stands for dt and dZ(u) for dZ.
    """

    name: str
    symbol: sp.Symbol
    drift: sp.Expr
    noise: tuple[sp.Expr, ...]
    volterra: bool = False
    clock: sp.Expr | None = None

    @cached_property
    def free_symbols(self) -> set[sp.Symbol]:
        return self.drift.free_symbols.union(*(term.free_symbols for term in self.noise))

    @cached_property
    def noises(self) -> set[int]:
        return {index for index, term in enumerate(self.noise) if term != 0}


@dataclass(frozen=True)
class Jump:
    """At `rate`, every state moves by its `change`: a function of the states before the jump and
    of `marks`, which are standard normals drawn afresh each time."""

    name: str
    rate: sp.Expr
    change: tuple[sp.Expr, ...]
    marks: tuple[sp.Symbol, ...]

    def landing(self, x: tuple[sp.Symbol, ...]) -> list[sp.Expr]:
        """The states after it. Steps of 0.1 up and down again must come back to exactly 0."""
        return [
            state if change == 0 else Cancelled(state + change, Absolute(state))
            for state, change in zip(x, self.change, strict=True)
        ]


@dataclass(frozen=True)
class Input:
    """A column that drives the model. The symbol of one that jumps stands for a jump's size."""

    name: str
    symbol: sp.Symbol
    kind: InputKind


@dataclass(frozen=True)
class Map:
    """A signal in discrete time: every `step`, all the states become their `updates` at once.

    Those are functions of the states and the time at the step's start, and of `marks`, which are
    standard normals drawn afresh each step.
    """

    step: sp.Expr
    updates: tuple[sp.Expr, ...]
    marks: tuple[sp.Symbol, ...]


@dataclass(frozen=True)
class Lag:
    """`symbol` is the state or channel `of`, `delay` earlier. A text names a column of the record.

    Before the start, a coefficient sees the value at the start and an estimate is NaN.
    """

    symbol: sp.Symbol
    of: sp.Symbol
    delay: sp.Expr | str


@dataclass(frozen=True, eq=False)
class Model:
    """A state-space model: how the hidden signal starts and moves, and how it is observed. Its
    formulas are SymPy expressions, in which the parameters stay symbols."""

    text: ModelText
    lines: ModelText  # the same, with its arrays written out
    estimate_text: dict[str, str]
    structure: str  # a hash of all but the parameters' values
    # NumPy floats, whose faults give NaN and raise nothing. Once the model has met a record, its
    # inputs' values at the start follow the parameters proper.
    parameters: dict[sp.Symbol, Any]
    signal: tuple[Equation, ...]
    observation: tuple[Equation, ...]
    jumps: tuple[Jump, ...]
    samples: dict[str, Law]
    initial: tuple[Mixture, ...]  # one for each state, given those before it in `start_order`
    estimates: dict[str, sp.Expr]
    lags: tuple[Lag, ...]
    drawn_sizes: dict[str, tuple[Mixture, ...]]  # by equation, for checking against parameters
    start_order: tuple[int, ...]
    inputs: tuple[Input, ...] = ()
    map: Map | None = None  # with one, the equations in `signal` are all 0
    doses: dict[str, tuple[sp.Expr, ...]] = field(default_factory=dict)  # the states after a VALUE
    resets: tuple[sp.Expr, ...] = ()  # the states after each row of the record
    bounds: dict[int, tuple[sp.Expr | None, sp.Expr | None]] = field(default_factory=dict)

    def with_values(self, text: ModelText, parameters: dict[sp.Symbol, Any]) -> "Model":
        """Unchecked. The copy keeps the cached properties, so none of those may use a value."""
        changed = vars(self) | {"text": text, "parameters": parameters}
        model = object.__new__(Model)
        vars(model).update(changed)
        return model

    @cached_property
    def states(self) -> tuple[str, ...]:
        return tuple(equation.name for equation in self.signal)

    @cached_property
    def x(self) -> tuple[sp.Symbol, ...]:
        return tuple(equation.symbol for equation in self.signal)

    @cached_property
    def y(self) -> tuple[sp.Symbol, ...]:
        return tuple(equation.symbol for equation in self.observation)

    @cached_property
    def state_lags(self) -> tuple[Lag, ...]:
        return tuple(lag for lag in self.lags if lag.of in self.x)

    @cached_property
    def hidden(self) -> set[sp.Symbol]:
        """The symbols whose values differ from path to path."""
        return {*self.x, *(lag.symbol for lag in self.state_lags)}

    @cached_property
    def signal_symbols(self) -> set[sp.Symbol]:
        """What the signal's motion depends on."""
        sudden = [sp.Tuple(jump.rate, *jump.change) for jump in self.jumps]
        others = sp.Tuple(*sudden, *(self.map.updates if self.map else ()))
        return others.free_symbols.union(*(equation.free_symbols for equation in self.signal))

    @cached_property
    def coefficients(self) -> sp.Tuple:
        """Every formula that acts between two rows of a record, with the clocks' rates."""
        equations = (*self.signal, *self.observation)
        parts = [(e.drift, *e.noise) for e in equations]
        parts += [(e.clock, e.clock.diff(T)) for e in equations if e.clock is not None]
        parts += [(jump.rate, *jump.change) for jump in self.jumps]
        return sp.Tuple(*(term for part in parts for term in part if term != 0))

    @cached_property
    def coefficient_lags(self) -> tuple[Lag, ...]:
        """The lags of states that the equations use, as against samples and estimates."""
        used = self.signal_symbols.union(*(channel.free_symbols for channel in self.observation))
        return tuple(lag for lag in self.state_lags if lag.symbol in used)

    @cached_property
    def estimate_symbols(self) -> set[sp.Symbol]:
        return sp.Tuple(*self.estimates.values()).free_symbols

    @cached_property
    def constant_parts(self) -> dict[str, set[sp.Expr]]:
        """By the key of each equation, those parts of its terms that use parameters alone."""

        def parts(formula: sp.Expr) -> Iterator[sp.Expr]:
            if isinstance(formula, Where):  # a branch may be undefined where it isn't taken
                yield from parts(formula.args[0])
            elif formula.free_symbols <= self.parameters.keys():
                yield from [formula] * (not formula.is_Atom)
            else:
                yield from (part for argument in formula.args for part in parts(argument))

        found = {}
        for section in ("signal", "observation"):
            for key, e in zip(getattr(self.lines, section), getattr(self, section), strict=True):
                update = [self.map.updates[self.x.index(e.symbol)]] if self.map else []
                terms = (e.drift, *(e.noise[k] for k in e.noises), *update)
                found[f"{section}.{key}"] = {part for term in terms for part in parts(term)}
        return found

    @cached_property
    def varies_in_time(self) -> bool:
        return self.coefficients.has(T, S)

    @property
    def volterra_signal(self) -> bool:
        return any(equation.volterra for equation in self.signal)

    @property
    def volterra_observation(self) -> bool:
        return any(equation.volterra for equation in self.observation)

    @cached_property
    def correlated(self) -> bool:
        return any(
            state.noises & channel.noises for state in self.signal for channel in self.observation
        )

    @cached_property
    def correlated_start(self) -> bool:
        laws = [(weight, law) for start in self.initial for weight, law in start.parts]
        return any((w.free_symbols | law.free_symbols) & self.hidden for w, law in laws)

    @property
    def noiseless_samples(self) -> tuple[str, ...]:
        """Those whose normal law has a spread of exactly 0, whatever the state and the row."""
        normal = {
            name: law.arguments[1] for name, law in self.samples.items() if law.name == "normal"
        }
        known = {
            name: sd for name, sd in normal.items() if symbols_in(sd) <= self.parameters.keys()
        }
        return tuple(name for name, sd in known.items() if evaluate(sd, self.parameters) == 0)

    def within_bounds(self, states: Sequence[sp.Expr]) -> list[sp.Expr]:
        """The states, each reflected in its bounds if it has moved past one."""
        return [
            folded(value, *self.bounds[i]) if i in self.bounds and value != self.x[i] else value
            for i, value in enumerate(states)
        ]

    @cached_property
    def start_quantiles(self) -> list[sp.Expr]:
        """The initial states when every one of their normals is QUANTILE."""
        return self.start_draws(lambda *_: QUANTILE)

    def start_draws(self, normals: Callable[[int, int], sp.Expr] | None = None) -> list[sp.Expr]:
        """The initial states, as functions of standard normals: `normals(state, 0)`, and for the
        choice in a mixture `normals(state, 1)`. By default those are symbols."""
        normals = normals or (lambda *place: numbered("normal", *place))
        drawn: dict[sp.Symbol, sp.Expr] = {}
        for i in self.start_order:
            draw = self.initial[i].from_normals(normals(i, 0), normals(i, 1)).xreplace(drawn)
            drawn[self.x[i]] = folded(draw, *self.bounds.get(i, (None, None)))
        return [drawn[x] for x in self.x]

    @property
    def columns(self) -> Columns:
        return Columns(
            channels=tuple(channel.name for channel in self.observation),
            jumping=tuple(
                channel.name
                for channel in self.observation
                if channel.clock is not None and channel.clock.has(Stepped)
            ),
            samples=tuple(self.samples),
            delays={
                name: lag.delay
                for name, law in self.samples.items()
                for lag in self.lags
                if isinstance(lag.delay, str) and lag.symbol in law.free_symbols
            },
            states=self.states,
            inputs={each.name: each.kind for each in self.inputs},
        )

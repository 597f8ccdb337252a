"""What the writers of a kernel's programs share: the model's motion, and its formulas on a path."""

from collections.abc import Sequence

import sympy as sp

from zakai.model.evaluate import Values
from zakai.model.model import Lag, Model
from zakai.model.quantiles import normals_in
from zakai.model.walls import Wall, guarded
from zakai.montecarlo.backend.codegen.program import Program
from zakai.montecarlo.backend.codegen.rows import Rows
from zakai.montecarlo.backend.codegen.schemes import DT, Coefficient, Motion, Vector

START, END, MIDDLE = "start", "end", "middle"  # the stages of a step


class Dynamics:
    """A model's motion under one scheme, with the rows in which a path carries it."""

    def __init__(self, model: Model, motion: Motion, walls: Sequence[Wall], scheme: str) -> None:
        self.model, self.motion, self.walls, self.scheme = model, motion, walls, scheme
        self.rows = Rows(model, motion.noises)
        self.splits = any(wall.root for wall in walls) and not model.volterra_signal
        self.noise_corrected = scheme == "second_order" and not model.volterra_signal
        self.normals = motion.noises + self.noise_corrected * len(motion.entangled)  # a step
        if model.map:
            self.normals = len(normals_in(model.map.updates, model.map.marks))
        self.steered = self.normals if model.map else motion.noises  # the rest are only signs
        self._marks = set(model.map.marks if model.map else ())

    def at(self, program: Program, stage: str | None = None) -> Coefficient:
        """Evaluates formulas on a path, with the inputs of one stage of a step, or of an event."""
        model, rows, walls = self.model, self.rows, self.walls

        def value(formula: sp.Expr, x: Vector) -> sp.Expr:
            if formula.is_Number:
                return formula
            known = dict(zip(model.x, x, strict=True))
            known |= {lag.symbol: program.row(row) for lag, row in rows.lags.items()}
            for lag, row in rows.lags_at_end.items() if stage == END else ():
                known[lag.symbol] = program.let(program.row(row) + overlap(lag) * known[lag.of])
            inputs = (
                formula.free_symbols - model.parameters.keys() - {DT} - self._marks if stage else ()
            )
            names = {s: _staged(stage, s) for s in inputs if not program.varies(s)}
            return guarded(formula, walls, model.x).xreplace(names | known)

        return value


def staged(stage: str, values: Values) -> dict[sp.Symbol, object]:
    """Inputs under the names that they have at one stage of a step."""
    return {_staged(stage, symbol): value for symbol, value in values.items()}


def overlap(lag: Lag) -> sp.Symbol:
    """The share of a lagged value, at a step's end, that comes from the end itself."""
    return sp.Symbol(f"overlap {lag.symbol.name}")


def _staged(stage: str | None, symbol: sp.Symbol) -> sp.Symbol:
    return sp.Symbol(f"{symbol.name} at the {stage}")

"""A model's programs: all that differs from one model to another, compiled as one function."""

import threading
from collections.abc import Callable, Hashable
from functools import cached_property

import sympy as sp

from zakai.model.evaluate import Values
from zakai.model.functions import Larger, Where
from zakai.model.model import Lag
from zakai.model.pathwise import slope
from zakai.model.symbols import VALUE, numbered
from zakai.model.walls import Wall, guarded, kept_inside
from zakai.montecarlo.codegen import near_walls, schemes
from zakai.montecarlo.codegen.program import Invalid, Program, kernel_source
from zakai.montecarlo.codegen.rows import Rows
from zakai.montecarlo.codegen.schemes import DT, Coefficient, Motion, Vector
from zakai.montecarlo.vector.kernel_cache import load_kernel
from zakai.problem.problem import Problem

START, END, MIDDLE = "start", "end", "middle"  # of a step; a Volterra kernel is taken midway
NOISE_VARIANCE = sp.Symbol("noise variance")  # of a channel's slope

_kernels: dict[tuple, "Kernel"] = {}
_lock = threading.Lock()


def staged(stage: str, values: Values) -> dict[sp.Symbol, object]:
    """Inputs under the names that they have at one stage of a step."""
    return {_staged(stage, symbol): value for symbol, value in values.items()}


def overlap(lag: Lag) -> sp.Symbol:
    """The share of a lagged value, at a step's end, that comes from the end itself."""
    return sp.Symbol(f"overlap {lag.symbol.name}")


def kernel_for(problem: Problem, scheme: str, kind: type["Kernel"]) -> "Kernel":
    """One for all the problems that differ only in their numbers."""
    series = tuple(taken.name for taken in problem.measurements)
    key = (kind, problem.model.structure, problem.pathwise, problem.walls, series, scheme)
    with _lock:
        if key not in _kernels:
            _kernels[key] = kind(problem, scheme)
        return _kernels[key]


class Kernel:
    def __init__(self, problem: Problem, scheme: str) -> None:
        self.model, self.scheme = problem.model, scheme
        self.walls = self._walls(problem)
        self.splits = any(wall.root for wall in self.walls) and not self.model.volterra_signal
        self.motion = self._motion(problem)
        self.rows = Rows(self.model, self.motion.noises)
        self._noise_corrected = scheme == "second_order" and not self.model.volterra_signal
        self.normals = self.motion.noises + self._noise_corrected * len(self.motion.entangled())
        self.programs: dict[Hashable, Program] = {}
        self._write_programs(problem)

    @cached_property
    def address(self) -> int:
        return load_kernel(kernel_source(list(self.programs.values()))).kernel

    def number(self, name: Hashable) -> int:
        return list(self.programs).index(name)

    def _walls(self, problem: Problem) -> tuple[Wall, ...]:
        return problem.walls

    def _motion(self, problem: Problem) -> Motion:
        form, slopes = problem.pathwise, tuple(map(slope, range(len(self.model.y))))
        return Motion(self.model.x, form.drift, form.diffusion, form.potential, slopes)

    def _write_programs(self, problem: Problem) -> None:
        self._write("step", self._step, START, END)
        self._write("begin", self._begin)
        self._write("estimate", self._estimate)
        for series, taken in enumerate(problem.measurements):
            self._write(("weigh", series), self._weigh, taken.log_likelihood)
            self._write(("predict", series), self._predict, *taken.law.moments)
        for channel, sensor in enumerate(problem.pathwise.sensor):
            self._write(("sense", channel), self._predict, sensor, NOISE_VARIANCE)
        for stage in (START, END) if self.model.jumps else ():
            self._write(("wait", stage), self._wait, stage)
            self._write(("jump", stage), self._jump, stage)
        if self.model.volterra_signal:
            self._write("recall", self._recall)

    def _write(self, name: Hashable, write: Callable[..., None], *arguments: object) -> None:
        self.programs[name] = program = Program()
        write(program, [program.row(row) for row in self.rows.states], *arguments)

    def _at(self, program: Program, stage: str | None = None) -> Coefficient:
        model, rows, walls = self.model, self.rows, self.walls

        def value(formula: sp.Expr, x: Vector) -> sp.Expr:
            known = dict(zip(model.x, x, strict=True))
            known |= {lag.symbol: program.row(row) for lag, row in rows.lags.items()}
            for lag, row in rows.lags_at_end.items() if stage == END else ():
                known[lag.symbol] = program.let(program.row(row) + overlap(lag) * known[lag.of])
            inputs = formula.free_symbols - model.parameters.keys() - {DT} if stage else ()
            names = {s: _staged(stage, s) for s in inputs if not program.varies(s)}
            return guarded(formula, walls, model.x).xreplace(names | known)

        return value

    def _begin(self, program: Program, _x: Vector) -> None:
        unused = (program.random(row) for row in range(2 * len(self.model.x)))
        self.first_normals = 0
        for row, law in zip(self.rows.states, self.model.initial, strict=True):
            draw = law.from_normals(numbered("normal", 0), numbered("normal", 1))
            used = [z for z in (numbered("normal", 0), numbered("normal", 1)) if draw.has(z)]
            program.store(row, draw.xreplace({z: next(unused) for z in used}))
            self.first_normals += len(used)

    def _step(self, program: Program, x: Vector, first: str, last: str) -> None:
        x = near_walls.lost_outside(program, self.model, self.walls, self._at(program, first), x)
        moved, gain = self._moved(program, x, first, last)
        for row, value in zip(self.rows.states, moved, strict=True):
            program.store(row, value)
        program.store(self.rows.weight, program.row(self.rows.weight) + gain)
        for noise, row in enumerate(self.rows.normals):
            program.store(row, program.random(noise))

    def _moved(self, program: Program, x: Vector, first: str, last: str) -> tuple[Vector, sp.Expr]:
        """The states after a step, and what it adds to the log weight."""
        motion, integrals = self.motion, self.rows.integrals
        start, end, middle = (self._at(program, stage) for stage in (first, last, MIDDLE))
        if self.splits:
            moved = near_walls.split_step(
                program, motion, self.walls, self.scheme, (start, middle, end), x
            )
            return moved, schemes.trapezoid(motion.potential, start, end, x, moved)
        normals = [program.random(noise) for noise in range(motion.noises)]
        # A Volterra state moves from what its earlier steps contribute to the new time.
        stages = [(middle, middle) if i in integrals else (start, end) for i in range(len(x))]
        origins = [program.row(integrals[i]) if i in integrals else x[i] for i in range(len(x))]
        predicted = [
            program.let(origin + schemes.euler_move(drift, noise, stage[0], x, normals))
            for origin, drift, noise, stage in zip(
                origins, motion.drift, motion.diffusion, stages, strict=True
            )
        ]
        inside = kept_inside(self.walls, motion.x, predicted, program.let)
        corrections = [
            schemes.heun_correction(motion.corrected(i, self.scheme), *stage, x, inside)
            for i, stage in enumerate(stages)
        ]
        if self._noise_corrected:
            more = schemes.noise_corrections(program, motion, start, end, x)
            corrections = [heun + noise for heun, noise in zip(corrections, more, strict=True)]
        moved = [program.let(a + b) for a, b in zip(predicted, corrections, strict=True)]
        moved = kept_inside(self.walls, motion.x, moved, program.let)
        return moved, schemes.trapezoid(motion.potential, start, end, x, moved)

    def _recall(self, program: Program, x: Vector) -> None:
        """Adds one earlier step's share to each Volterra integral."""
        motion, middle, count = self.motion, self._at(program, MIDDLE), len(x)
        frame = [program.past(row) for row in range(2 * count + motion.noises)]
        before, normals, after = frame[:count], frame[count:-count], frame[-count:]
        for i, row in self.rows.integrals.items():
            share = schemes.euler_move(
                motion.drift[i], motion.diffusion[i], middle, before, normals
            )
            corrected = motion.corrected(i, self.scheme)
            share += schemes.heun_correction(corrected, middle, middle, before, after)
            program.store(row, program.row(row) + share)

    def _weigh(self, program: Program, x: Vector, log_likelihood: sp.Expr) -> None:
        gain = self._at(program)(log_likelihood, x)
        program.store(self.rows.weight, program.row(self.rows.weight) + gain)

    def _predict(self, program: Program, x: Vector, mean: sp.Expr, variance: sp.Expr) -> None:
        program.store(self.rows.misfit, VALUE - self._at(program)(mean, x))
        program.store(self.rows.variance, self._at(program)(variance, x))

    def _estimate(self, program: Program, x: Vector) -> None:
        for row, formula in zip(self.rows.estimates, self.model.estimates.values(), strict=True):
            program.store(row, self._at(program)(formula, x))

    def _rates(self, program: Program, x: Vector, stage: str) -> list[sp.Expr]:
        """NaN in place of a negative rate, so that the path counts as blown up."""
        rates = [program.let(self._at(program, stage)(jump.rate, x)) for jump in self.model.jumps]
        anchor = program.row(self.rows.hazard)
        return [program.let(Where(rate, rate, Invalid(anchor))) for rate in rates]

    def _wait(self, program: Program, x: Vector, stage: str) -> None:
        """Half a step of waiting for a jump, with the state held still."""
        hazard = program.row(self.rows.hazard) - DT / 2 * sp.Add(*self._rates(program, x, stage))
        self._keep_hazard(program, hazard)

    def _jump(self, program: Program, x: Vector, stage: str) -> None:
        """One jump of a path whose hazard is used up, and its wait for the time that is left.

        It is given an exponential variable, a uniform one, and then normals.
        """
        rates, at = self._rates(program, x, stage), self._at(program, stage)
        total = program.let(sp.Add(*rates))
        moved: Vector = []
        for kind, jump in enumerate(self.model.jumps):
            marks = {mark: program.random(row) for row, mark in enumerate(jump.marks, 2)}
            landed = [at(state.xreplace(marks), x) for state in jump.landing(self.model.x)]
            reached = program.let(program.random(1) * total - sp.Add(*rates[:kind]))
            moved = [
                program.let(new if new == old else Where(reached, new, old))
                for new, old in zip(landed, moved or landed, strict=True)
            ]
        for row, value in zip(self.rows.states, moved, strict=True):
            program.store(row, value)
        left = -program.row(self.rows.hazard) / total
        hazard = program.random(0) - left * sp.Add(*self._rates(program, moved, stage))
        # The step weighs the path as if it had jumped at the step's nearer end.
        unweighed = left if stage == END else left - DT / 2
        change = at(self.motion.potential, moved) - at(self.motion.potential, x)
        self._keep_hazard(program, hazard, unweighed * change)

    def _keep_hazard(self, program: Program, hazard: sp.Expr, gain: sp.Expr = sp.S.Zero) -> None:
        hazard, weight = program.let(hazard), program.row(self.rows.weight)
        sound = Larger(hazard, -hazard)  # not negative, unless it is NaN
        program.store(self.rows.hazard, Where(sound, hazard, sp.S.One))
        program.store(self.rows.weight, Where(sound, weight + gain, Invalid(weight)))


def _staged(stage: str | None, symbol: sp.Symbol) -> sp.Symbol:
    return sp.Symbol(f"{symbol.name} at the {stage}")

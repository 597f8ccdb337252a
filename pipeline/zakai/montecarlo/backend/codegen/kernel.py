"""A model's programs: all that differs from one model to another, compiled as one function."""

import threading
from collections.abc import Callable, Hashable
from functools import cached_property

import sympy as sp

from zakai.model.pathwise import slope
from zakai.model.symbols import VALUE
from zakai.montecarlo.backend.codegen import jumps, likelihood, transition, volterra
from zakai.montecarlo.backend.codegen.dynamics import END, START, Dynamics
from zakai.montecarlo.backend.codegen.program import Program, kernel_source
from zakai.montecarlo.backend.codegen.schemes import Motion
from zakai.montecarlo.backend.vector.kernel_cache import load_kernel
from zakai.problem.problem import Problem

NOISE_VARIANCE = sp.Symbol("noise variance")  # of a channel's slope

_kernels: dict[tuple, "Kernel"] = {}
_lock = threading.Lock()


class Kernel:
    """The programs of a model, by name. They know neither its parameters nor its record."""

    def __init__(self, problem: Problem, scheme: str) -> None:
        self.dynamics = self._dynamics(problem, scheme)
        self.rows = self.dynamics.rows
        self.programs: dict[Hashable, Program] = {}
        self._write_programs(problem)

    @classmethod
    def of(cls, problem: Problem, scheme: str) -> "Kernel":
        """One for all the problems that differ only in their numbers."""
        series = tuple(m.name for m in (*problem.timeline.measurements, *problem.local_targets))
        guided = problem.guide and problem.guide.is_local  # None for blind paths
        key = (
            cls,
            problem.model.structure,
            problem.pathwise,
            problem.walls,
            series,
            scheme,
            guided,
        )
        with _lock:
            if key not in _kernels:
                _kernels[key] = cls(problem, scheme)
            return _kernels[key]

    @cached_property
    def address(self) -> int:
        return load_kernel(kernel_source(list(self.programs.values()))).kernel

    def number(self, name: Hashable) -> int:
        return list(self.programs).index(name)

    def _dynamics(self, problem: Problem, scheme: str) -> Dynamics:
        model, form = problem.model, problem.pathwise
        slopes = tuple(map(slope, range(len(model.y))))
        motion = Motion(model.x, form.drift, form.diffusion, form.potential, slopes)
        return Dynamics(model, motion, problem.walls, scheme)

    def _write_programs(self, problem: Problem) -> None:
        targets = problem.local_targets
        self.dynamics.normals += bool(targets)  # one more chooses the steps that stay blind
        if problem.model.map:
            self._write("step", transition.apply_map, targets)
        else:
            self._write("step", transition.step, START, END, targets)
        if problem.guide and not targets:
            self._write("foresee", transition.foresee)
        for series in problem.timeline.changes:
            self._write(series.name, transition.change, series.after)
        self._write("begin", transition.begin)
        self._write("estimate", likelihood.estimate)
        for taken in problem.timeline.measurements:
            self._write(("weigh", taken.name), likelihood.weigh, taken.log_likelihood)
            mean, variance = taken.law.moments
            misfit = taken.law.family.misfit(VALUE - mean)
            self._write(("predict", taken.name), likelihood.predict, misfit, variance)
        for channel, sensor in enumerate(problem.pathwise.sensor):
            self._write(("sense", channel), likelihood.predict, VALUE - sensor, NOISE_VARIANCE)
        for stage in (START, END) if problem.model.jumps else ():
            self._write(("wait", stage), jumps.wait, stage)
            self._write(("jump", stage), jumps.jump, stage)
        if problem.model.volterra_signal:
            self._write("recall", volterra.recall)

    def _write(self, name: Hashable, write: Callable[..., None], *arguments: object) -> None:
        self.programs[name] = program = Program()
        write(self.dynamics, program, [program.row(row) for row in self.rows.states], *arguments)

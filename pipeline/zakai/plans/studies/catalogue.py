"""The table of studies. Each is a module with `NEEDS` (a solver or None), `check` and `plan`."""

from types import ModuleType

from zakai.errors import InputError, suggest
from zakai.plans.studies import grid, paths, record, step
from zakai.plans.studies.findings import Subject
from zakai.tasks.solvers import refusal

STUDIES: dict[str, ModuleType] = {"paths": paths, "step": step, "grid": grid, "record": record}


def check_study(subject: Subject) -> None:
    """Refuses a study that is unknown, or that this problem does not suit."""
    name = subject.study.name
    if name not in STUDIES:
        raise InputError(f"study: '{name}' is unknown. {suggest(name, STUDIES)}")
    solver = STUDIES[name].NEEDS
    if solver and (why := refusal(solver, subject.problem, subject.sampling, subject.batch_size)):
        raise InputError(f"study={name} needs {solver}, which can't take this problem: {why}")
    STUDIES[name].check(subject)

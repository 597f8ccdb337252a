"""The program that sums a Volterra signal's integrals, whose kernels are taken midway."""

from zakai.montecarlo.backend.codegen import schemes
from zakai.montecarlo.backend.codegen.dynamics import MIDDLE, Dynamics
from zakai.montecarlo.backend.codegen.program import Program
from zakai.montecarlo.backend.codegen.schemes import Vector


def recall(dynamics: Dynamics, program: Program, x: Vector) -> None:
    """Adds one earlier step's share to each Volterra integral."""
    motion, middle, count = dynamics.motion, dynamics.at(program, MIDDLE), len(x)
    frame = [program.past(row) for row in range(2 * count + motion.noises)]
    before, normals, after = frame[:count], frame[count:-count], frame[-count:]
    for i, row in dynamics.rows.integrals.items():
        share = schemes.euler_move(motion.drift[i], motion.diffusion[i], middle, before, normals)
        corrected = motion.corrected(i, dynamics.scheme)
        share += schemes.heun_correction(corrected, middle, middle, before, after)
        program.store(row, program.row(row) + share)

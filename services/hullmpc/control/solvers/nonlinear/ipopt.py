"""IPOPT, which takes the programs that the quick method gives up on, and the elastic ones."""

import casadi
import numpy as np

from hullmpc.control.solvers.nonlinear.program import Endpoint, Program
from hullmpc.control.solvers.nonlinear.signals import signals_deferred

_OPTIONS = {
    "print_time": False,
    "show_eval_warnings": False,
    "inputs_check": False,  # It prints a warning when equalities outnumber variables.
    "calc_lam_p": False,
    "ipopt": {
        "print_level": 0,
        "sb": "yes",
        "option_file_name": "",  # An ipopt.opt in the working directory must not change a plan.
        "max_iter": 200,
        "tol": 1e-9,
        "constr_viol_tol": 1e-10,
        "acceptable_tol": 1e-6,
        "acceptable_constr_viol_tol": 1e-8,
        "acceptable_iter": 4,
        "bound_relax_factor": 0.0,
        "nlp_scaling_method": "none",
        # The start is near the optimum, so the barrier may begin low and fall fast.
        "mu_init": 1e-4,
        "mu_superlinear_decrease_power": 1.9,
        "barrier_tol_factor": 1000.0,
        "bound_mult_init_method": "mu-based",
        "constr_mult_init_max": 0.0,
        # The problem is scaled already.
        "mumps_permuting_scaling": 0,
        "mumps_scaling": 0,
        "mumps_pivot_order": 0,
        "min_refinement_steps": 0,
    },
}


class Ipopt:
    """Solves one program. Making the first one loads IPOPT's libraries."""

    @signals_deferred()
    def __init__(self, program: Program) -> None:
        nlp = {
            "x": program.variables,
            "p": program.parameters,
            "f": program.objective,
            "g": program.constraints,
        }
        self._program, self._solver = program, casadi.nlpsol("plan", "ipopt", nlp, _OPTIONS)

    @signals_deferred()
    def solve(self) -> Endpoint:
        """Where IPOPT stops, for the data that the program holds."""
        parameters, lower, upper = self._program.data
        count = self._program.variables.numel()
        bounds = {
            "lbx": lower[:count],
            "lbg": lower[count:],
            "ubx": upper[:count],
            "ubg": upper[count:],
        }
        try:
            result = self._solver(p=parameters, **bounds)
        except RuntimeError as error:
            cause = str(error).strip().rpartition("\n")[2]
            return Endpoint(np.zeros(count), np.zeros(self._program.rows), np.inf, repr(cause))
        stats = self._solver.stats()
        return Endpoint(
            result["x"].full().ravel(),
            result["lam_g"].full()[: self._program.rows, 0],
            float(result["f"]),
            "" if stats["success"] else stats["return_status"],
        )

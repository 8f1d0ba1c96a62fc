"""No solver prints into a notebook. A banner may come once per process, so this starts its own."""

import subprocess
import sys

from helpers import ROOT

SCRIPT = """
import shipems
case = shipems.load_case("teaching")
for method, solver in ("rho", "auto"), ("fho", "auto"), ("fho", "scip"):
    shipems.run(case, method, solver=solver, progress=False)
"""


def test_the_solvers_print_nothing():
    done = subprocess.run([sys.executable, "-c", SCRIPT], cwd=ROOT, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, ""), done.stderr

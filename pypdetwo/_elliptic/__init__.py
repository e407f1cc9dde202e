"""The fast direct solver of separable elliptic equations that SEPELI and RKFPDE share.

    a(x) u_xx + b(x) u_x + c(x) u + d(y) u_yy + e(y) u_y + f(y) u = g

Each `Axis` turns its half of the equation into a tridiagonal matrix, so that the unknowns obey
X U + U Y^T = R. The `Planner` diagonalises one of the two; the kernels transform, solve a tridiagonal
system for each mode, transform back, and repeat with a deferred correction for fourth order.
"""

from .axis import Axis, End, coefficients
from .planner import Decomposition, Planner, elliptic_solver

__all__ = ["Axis", "Decomposition", "End", "Planner", "coefficients", "elliptic_solver"]

"""Tables 6.1 and 6.2 of Sommeijer's report NN 15/77."""

from collections.abc import Iterator

from .. import _reference
from ..examples import splitting
from ..legacy.splitting import SplitInfo
from .check import Check

# For each row: hstart, and the relative tolerance. The paper does not give hstart; these values are fitted.
_ROWS = {
    "6.1": ((0.01, 0.06), (0.01, 0.06), (0.001, 0.06)),
    "6.2": ((4.3e-4, 0.15), (4.3e-4, 0.05), (4.3e-4, 0.15)),
}
_HMIN = 1e-9
_SPACING = 0.1


def checks() -> Iterator[Check]:
    """Every entry of the two tables that survives."""
    published = _reference.load("splitting/published.json")
    for number, settings in _ROWS.items():
        table = published[f"table_{number.replace('.', '_')}"]
        problem = table["problem"]
        title = f"table {number}, relative errors of problem {problem} by {table['method']} (hstart is fitted)"
        for row, (hstart, tolerance) in zip(table["rows"], settings, strict=True):
            _, y = splitting.run(problem, SplitInfo(hstart, _HMIN, row["tol"]))
            errors = abs(y / splitting.exact(problem, 1.0) - 1)
            for point, value in zip(published["points_xy"], row["values"], strict=True):
                if value is not None:
                    k, r = (round(coordinate / _SPACING) - 1 for coordinate in point)
                    quantity = f"tol {row['tol']:.0e} at ({point[0]:.1f}, {point[1]:.1f})"
                    yield Check(title, quantity, value, errors[r, k], tolerance * value)

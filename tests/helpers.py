import math
import re
from pathlib import Path

import numpy as np

CASES = Path(__file__).parent / "cases"


def places(result, kind):
    """The parameter values of one kind of point."""
    return [next(iter(point.parameters.values())) for point in result.points[kind]]


def spans(result):
    return [end for interval in result.multistable for end in (interval.low, interval.high)]


def differences(function, x):
    """A Jacobian by fourth-order central differences."""
    columns = []
    for step in np.diag(1e-3 * np.maximum(np.abs(x), 1e-3)):
        near, far = function(x + step) - function(x - step), function(x + 2 * step) - function(x - 2 * step)
        columns.append((8 * near - far) / (12 * step.max()))
    return np.array(columns).T


def evaluated(formula, values):
    """The text of a formula at these values. Names are replaced first, since one may be `lambda`."""
    text = re.sub(
        r"(?<![\w.])[A-Za-z]\w*", lambda name: f"({values[name[0]]})" if name[0] in values else name[0], formula
    )
    return eval(text, {"sqrt": math.sqrt, "exp": math.exp, "log": math.log})

"""A saddle-node on an invariant circle (SNIC): the fold of equilibria whose ghost a cycle creeps through.

On the centre manifold of the fold, w' = b (p - p₀) + a w². On the side without equilibria the passage takes the time
π / √(a b (p - p₀)). A cycle that takes that long comes in along the centre manifold, which tells a SNIC from a
homoclinic orbit that happens to lie close to a fold.
"""

import numpy as np

from bifurc.continuation.branch import SpecialPoint
from bifurc.continuation.corrector import correct
from bifurc.continuation.segment import Segment
from bifurc.continuation.step_control import error_ratio, turning
from bifurc.equilibria.bifurcations import EquilibriumPoint
from bifurc.equilibria.classification import centre_manifold
from bifurc.equilibria.problem import EquilibriumProblem
from bifurc.linalg import SingularError
from bifurc.linalg.vectors import scaled_norm, unit_vector
from bifurc.normal_forms.taylor import NotSmooth
from bifurc.periodic.connections.visits import Visit
from bifurc.periodic.orbit import Orbit

FOLD_BRACKET = 0.2
"""Of the radii of a visit. The fold is sought this far ahead of the slowest point, and as far behind."""
GHOST_PATIENCE = 4
FOLD_BISECTIONS = 30
PASSAGE_SHARES = (0.75, 1.1)
"""Of the time of a whole passage. An orbit that comes in across the centre manifold takes half, or less."""


def fold_visited(orbit: Orbit, visit: Visit) -> EquilibriumPoint | None:
    """The fold beside the slowest point, from the equilibria on either side of it in the direction of the flow."""
    field, u = orbit.field, np.append(visit.x, orbit.u[-1])
    problem = EquilibriumProblem(field, u, orbit.peaks == 0)
    velocity = field.definition.field(visit.x, field.parameters(u[-1]))
    heading = np.append(FOLD_BRACKET * velocity / scaled_norm(velocity, visit.radii), 0.0)
    normal = heading / problem.scale(u) ** 2
    behind, ahead = (correct(problem, u + sign * heading, normal, GHOST_PATIENCE) for sign in (-1, 1))
    if behind is None or ahead is None or not turning(behind)[0] * turning(ahead)[0] < 0:
        return None
    # A segment must be nearly straight, and these two may lie far round the fold.
    for _ in range(FOLD_BISECTIONS):
        if error_ratio(behind, ahead) < 1:
            break
        middle = correct(problem, (behind.u + ahead.u) / 2, normal, GHOST_PATIENCE)
        if middle is None:
            return None
        behind, ahead = (middle, ahead) if turning(middle)[0] * turning(ahead)[0] < 0 else (behind, middle)
    root = Segment(behind, ahead).locate(lambda node: turning(node)[0], problem.noise)
    return SpecialPoint.at_root("LP", 0, root, int(np.argmin(np.abs(root.node.stability.values))))


def passes_through(fold: EquilibriumPoint, value: float, visit: Visit) -> bool:
    """Whether a cycle at this value of the parameter takes as long as the whole passage through the ghost does."""
    try:
        manifold = centre_manifold(fold)
        quadratic = manifold.quadratic()[0]
    except (SingularError, NotSmooth):
        return False
    push = fold.problem.jacobian(fold.u) @ unit_vector(len(fold.u), -1)
    speed = float(np.real(manifold.sign * manifold.left @ push / manifold.overlap)) * (value - fold.u[-1])
    share = visit.duration * np.sqrt(max(quadratic * speed, 0.0)) / np.pi
    return bool(PASSAGE_SHARES[0] < share < PASSAGE_SHARES[1])

"""The small homoclinic orbit beside a Bogdanov-Takens point, from the normal form w'' = β₁ + β₂ w + a w² + b w w'.

To first order (Kuznetsov 2004, section 8.4): where the Hopf curve has the frequency ω, its equilibrium lies at the
distance d = ω² / 2|a| from the fold. Straight across, on the homoclinic curve, both equilibria lie at 7d/5 from it. The
orbit is w = w₀ (1 - 3 sech²(λt/2)), where w₀ is the saddle and λ² = 2 a w₀.
"""

import numpy as np

from bifurc.codim2.critical import CriticalNode
from bifurc.codim2.hopf import SQUARED_FREQUENCY
from bifurc.continuation.corrector import correct
from bifurc.equilibria.problem import EquilibriumProblem
from bifurc.linalg import SingularError
from bifurc.linalg.vectors import scaled_norm
from bifurc.normal_forms.taylor import NotSmooth
from bifurc.periodic.collocation.mesh import Mesh
from bifurc.periodic.collocation.schedule import Schedule
from bifurc.periodic.collocation.scheme import gauss
from bifurc.periodic.connections.equations import ConnectionEquations
from bifurc.periodic.flow import Flow, logged_states
from bifurc.periodic.orbit import COLLOCATION_DEGREE, Orbit
from bifurc.types import Vector

WIDER_THAN_AT_HOPF = 7 / 5
HALF_SPAN = 12.0
"""In units of 1/λ. The orbit is then within 3e-5 of its range from the saddle."""
SMALL_LOOP_INTERVALS = 30
SMALL_LOOP_PATIENCE = 6


class SmallLoops:
    """Those beside the Bogdanov-Takens point `takens`. Raises SingularError or NotSmooth if that is degenerate."""

    def __init__(self, takens: CriticalNode) -> None:
        manifold = takens.problem.manifold(takens.u, steady=True)
        (self._quadratic, error), _ = manifold.bogdanov_takens()
        if not abs(self._quadratic) > error:
            raise SingularError
        self._along = np.real(manifold.sign * manifold.right)

    def _offset(self, hopf: CriticalNode) -> Vector:
        """From the fold to the saddle, for a node of the Hopf curve; shape (n,)."""
        return np.asarray(hopf.u[SQUARED_FREQUENCY] / (2 * self._quadratic) * self._along)

    def size(self, hopf: CriticalNode) -> float:
        """The range of the orbit across from that node, in units of scale."""
        return 3 * WIDER_THAN_AT_HOPF * scaled_norm(self._offset(hopf), hopf.scale[: len(self._along)])

    def across_from(self, hopf: CriticalNode) -> ConnectionEquations | None:
        """A guess at the orbit, on the line through a node of the Hopf curve that crosses that curve more steeply."""
        plane, place, offset = hopf.problem.plane, hopf.problem.parameters(hopf.u), self._offset(hopf)
        axis = int(np.argmin(np.abs(hopf.problem.parameters(hopf.tangent / hopf.scale))))
        line = plane.along_second(place[0]) if axis else plane.along_first(place[1])
        u = np.append(hopf.u[: line.size] + (1 + WIDER_THAN_AT_HOPF) * offset, place[axis])
        problem = EquilibriumProblem(line, u, hopf.problem.zero_states)
        saddle = correct(problem, u, np.append(offset, 0.0) / problem.scale(u) ** 2, SMALL_LOOP_PATIENCE)
        if saddle is None or not saddle.stability.unstable:
            return None
        rates = np.sort(saddle.stability.values[np.argsort(np.abs(saddle.stability.values))[:2]].real)
        if not rates[0] < 0 < rates[1]:
            return None
        pencil, rate = problem.pencil(saddle.u), float(np.sqrt(-rates.prod()))
        try:
            incoming, outgoing = (pencil.eigenvectors(complex(value), 1e-6 * rate)[0].real for value in rates)
        except (SingularError, NotSmooth):
            return None
        # Both eigenvectors are scaled to reach as far as the orbit does. Their difference gives it its width.
        reach = -3 * WIDER_THAN_AT_HOPF * offset
        weights = reach / pencil.scale**2
        incoming, outgoing = (vector * (weights @ reach) / (weights @ vector) for vector in (incoming, outgoing))
        mesh = Mesh(np.linspace(0, 1, SMALL_LOOP_INTERVALS + 1), gauss(COLLOCATION_DEGREE), breaks=1)
        turned = np.tanh(HALF_SPAN * (mesh.times.reshape(-1, 1) - 0.5))
        x = saddle.u[:-1] + (1 - turned**2) * ((1 - turned) * outgoing + (1 + turned) * incoming) / 2
        flow = Flow(line, logged_states(line, x), Schedule(), x, saddle.u[-1])
        tail = [np.log(2 * HALF_SPAN / rate), saddle.u[-1]]
        return ConnectionEquations(Orbit(flow, mesh, np.append(flow.variables(x), tail)), (saddle, saddle))

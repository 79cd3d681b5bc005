"""SIRS with a leaky, waning vaccine and periodic re-vaccination (Páez Chávez, Gökçe, Götz and Gürbüz 2025)."""

from numbers import Real
from typing import Any

import numpy as np

import bifurc as bf
from bifurc.models.options import whole_number


def sirsv(
    *,
    N: float = 1000,
    beta: float = 0.23,
    gamma: float = 0.1,
    alpha: float = 0.005,
    nu: float = 0.01,
    P: float = 90,
    efficacy: float = 0.5,
    decay: float = 0,
    cells: int | None = None,
) -> bf.Model:
    """SIRS with vaccination and re-vaccination every P days (Páez Chávez et al.).

    States S, I, R and V[0..cells-1] are head counts, and time is in days. V[k] were vaccinated k P / cells days ago,
    and have the protection efficacy × exp(-decay × that age). With `cells` = P, the default, this is the paper's
    eq. 4. As `cells` grows it tends to the PDE of eq. 1.
    """
    if not (isinstance(P, Real) and 0 < float(P) < np.inf):
        raise bf.InputError(f"P must be a positive number, not {P!r}")
    count = whole_number("cells (by default P)", max(round(P), 1) if cells is None else cells)

    @bf.model(
        states=lambda p: {"S": 0.995 * p.N, "I": 0.005 * p.N, "R": 0.0, "V": np.zeros(count)},
        parameters={"N": N, "beta": beta, "gamma": gamma, "alpha": alpha, "nu": nu, "P": P}
        | {"efficacy": efficacy, "decay": decay},
        infected=["I"],
        name="sirsv",
    )
    def equations(x: Any, p: Any) -> dict[str, Any]:
        width, force = p.P / count, p.beta * x.I / p.N
        exposed = (1 - p.efficacy * np.exp(-p.decay * width * np.arange(count))) * x.V
        arriving = np.roll(x.V / width - force * exposed, 1)
        arriving[0] += p.nu * x.S
        return {
            "S": p.alpha * x.R - force * x.S - p.nu * x.S,
            "I": force * (x.S + exposed.sum()) - p.gamma * x.I,
            "R": p.gamma * x.I - p.alpha * x.R,
            "V": arriving - x.V / width,
        }

    return equations

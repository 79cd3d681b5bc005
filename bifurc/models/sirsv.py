"""SIRS with a leaky, waning vaccine and periodic re-vaccination (Páez Chávez, Gökçe, Götz and Gürbüz 2025)."""

from typing import Any

import numpy as np

import bifurc as bf
from bifurc.models.options import choice, number, onward_rate, whole_number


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
    age: str = "discrete",
) -> bf.Model:
    """SIRS with vaccination and re-vaccination every P days (Páez Chávez et al.).

    States S, I, R and V[0..cells-1] are head counts, and time is in days. V[k] were vaccinated k P / cells days ago,
    and have the protection efficacy × exp(-decay × that age). With `cells` = P, the default, this is the paper's
    eq. 4. With `age` = "continuous" it is the PDE of eq. 1, whose equilibria it has to second order in 1 / cells.
    """
    days = max(round(number("P", P, positive=True)), 1)
    count = whole_number("cells (by default P)", days if cells is None else cells)
    continuous = choice("age", age, "discrete", "continuous") == "continuous"

    @bf.model(
        states=lambda p: {"S": 0.995 * p.N, "I": 0.005 * p.N, "R": 0.0, "V": np.zeros(count)},
        parameters={"N": N, "beta": beta, "gamma": gamma, "alpha": alpha, "nu": nu, "P": P}
        | {"efficacy": efficacy, "decay": decay},
        infected=["I"],
        name="sirsv",
    )
    def equations(x: Any, p: Any) -> dict[str, Any]:
        width, force = p.P / count, p.beta * x.I / p.N
        susceptibility = 1 - p.efficacy * np.exp(-p.decay * width * (np.arange(count) + 0.5 * continuous))
        exposed = susceptibility * x.V
        onward = onward_rate(width, force * susceptibility) * x.V if continuous else x.V / width - force * exposed
        arriving = np.roll(onward, 1)
        arriving[0] += p.nu * x.S
        return {
            "S": p.alpha * x.R - force * x.S - p.nu * x.S,
            "I": force * (x.S + exposed.sum()) - p.gamma * x.I,
            "R": p.gamma * x.I - p.alpha * x.R,
            "V": arriving - (onward + force * exposed if continuous else x.V / width),
        }

    return equations

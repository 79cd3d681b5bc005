"""Levels of immunity, with vaccination that may follow the prevalence (Guiaş 2023, eq. 2)."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import bifurc as bf
from bifurc.models.options import per_level, whole_number


def multilevel(
    *,
    m: int = 10,
    beta: float = 156,
    beta_partial: ArrayLike = 5.2,
    gamma: float = 52,
    nu: ArrayLike = 0.1,
    omega: ArrayLike = 1,
    p: float = 1,
) -> bf.Model:
    """Immunity in m levels, with vaccination at rate nu × I^p (Guiaş).

    States S[0..m] and I are fractions, and time is in years. Level 0 has no immunity and level m full immunity.
    In the general form, `beta_partial` has a value for each level 1..m-1, `nu` for each level 0..m-1, and `omega`
    for each level 1..m, which wanes at rate m × omega.
    """
    m = whole_number("m", m)

    @bf.model(
        states={"S": 0.99 * (np.arange(m + 1) == 0), "I": 0.01},
        parameters={
            "beta": beta,
            "beta_partial": per_level("beta_partial", beta_partial, m - 1),
            "gamma": gamma,
            "nu": per_level("nu", nu, m),
            "omega": per_level("omega", omega, m),
            "p": p,
        },
        infected=["I"],
        name="multilevel",
    )
    def equations(x: Any, q: Any) -> dict[str, Any]:
        exposed = np.append(q.beta * x.S[0], q.beta_partial * x.S[1:m])
        vaccinated, waning = q.nu * x.S[:m], m * q.omega * x.S[1:]
        leaving = x.I * exposed + x.I**q.p * vaccinated
        return {
            "S": np.append(waning - leaving, q.gamma * x.I + x.I**q.p * vaccinated.sum()) - np.append(0, waning),
            "I": x.I * exposed.sum() - q.gamma * x.I,
        }

    return equations

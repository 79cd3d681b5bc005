"""The period of a stable cycle, by SciPy alone. Arguments: `chain STATES OMEGA` or `sirws NU`."""

import sys

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import root

ACCURATE = {"method": "DOP853", "rtol": 1e-13, "atol": 1e-16}


def chain(states, omega):
    def rates(t, u):
        flows = np.append(u[0], (states - 1) * omega * u[1:])
        return np.append(5 * (1 - u.sum()) * u[0], flows[:-1]) - flows

    def peak(t, u):
        return 0.2 - (1 - u.sum())

    peak.direction = 1
    found = solve_ivp(rates, (0, 2500), 0.01 * np.eye(int(states))[0], t_eval=[], events=peak, **ACCURATE)
    return np.diff(found.t_events[0][-11:]).mean()


def sirws(nu):
    """The cycle attracts slowly, so a short simulation is refined by shooting. The states are S, log Y and W."""
    mu, gamma, beta, waning = 0.0125, 17, 260, 0.2
    threshold = (gamma + mu) / beta

    def rates(t, u):
        S, Y, W = u[0], np.exp(u[1]), u[2]
        leaving = (waning + nu * beta * Y + mu) * W
        return mu - (beta * Y + mu) * S + waning * W, beta * (S - threshold), waning * (1 - S - Y - W) - leaving

    def peak(t, u):
        return threshold - u[0]

    def gap(unknowns):
        start = [threshold, *unknowns[:2]]
        return solve_ivp(rates, (0, unknowns[2]), start, **ACCURATE).y[:, -1] - start

    peak.direction = 1
    rough = solve_ivp(rates, (0, 200), [0.065, np.log(0.004), 0.3], "DOP853", events=peak, rtol=1e-7, atol=1e-10)
    found = root(gap, [*rough.y_events[0][-1, 1:], np.diff(rough.t_events[0])[-1]], tol=1e-12)
    if np.abs(found.fun).max() > 1e-11:
        sys.exit("the shooting did not converge")
    return found.x[2]


print({"chain": chain, "sirws": sirws}[sys.argv[1]](*map(float, sys.argv[2:])))

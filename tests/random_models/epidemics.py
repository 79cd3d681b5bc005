"""Epidemics whose equilibria reduce to one equation: at a given level of infection, all else is explicit."""

import numpy as np
from scipy.optimize import brentq

import bifurc as bf
from random_models.known import Known

SETTINGS = ("treatment", "below the threshold", "epidemic isola", "slow births")


def zeros(function, grid, values):
    return [brentq(function, *grid[i : i + 2], xtol=1e-300) for i in np.flatnonzero(np.diff(np.sign(values)))]


def hopf_points(eigenvalues, grid):
    spectra = np.array([eigenvalues(place) for place in grid])
    for rank in range((spectra.real > 0).sum(axis=1).max()):
        for place in zeros(lambda place, rank=rank: eigenvalues(place)[rank].real, grid, spectra[:, rank].real):
            if (value := eigenvalues(place)[rank]).imag > 1e-9 + abs(value.real):
                yield place


def diagram_in_r0(equilibrium, rates, moves, lowest, highest):
    """The points and the census, from `equilibrium(level)`, which gives R0 and the endemic state.

    The rows of `moves` span the states that keep the population. The first state is the susceptible share.
    """

    def eigenvalues(number, state):
        found = np.linalg.eigvals(rates((state + 1e-30j * moves).T, number).imag[-len(moves) :] * 1e30)
        return found[np.argsort(-found.real)]

    def endemic(level):
        return eigenvalues(*equilibrium(level))

    def healthy(number):
        return eigenvalues(number, np.eye(moves.shape[1])[0])

    def slope(level):
        return equilibrium(level + 1e-30j)[0].imag

    fine = np.geomspace(1e-3 * lowest, highest, 3000)
    folds = zeros(slope, fine, list(map(slope, fine)))
    points = [("BP", 1.0), *(("LP", equilibrium(level)[0]) for level in folds)]
    points += [("HB", equilibrium(level)[0]) for level in hopf_points(endemic, np.geomspace(lowest, highest, 400))]
    # Far above the threshold, a long latency makes the first outbreak grow in waves.
    points += [("HB", number) for number in hopf_points(healthy, np.array([1.001, 20]))]

    def census(number):
        edges = np.array([fine[0], *folds, highest])
        levels = zeros(
            lambda level: equilibrium(level)[0] - number, edges, [equilibrium(edge)[0] - number for edge in edges]
        )
        return sorted(int((values.real > 0).sum()) for values in (healthy(number), *map(endemic, levels)))

    return points, census


def chain(stages, random):
    """SIRS with reinfection in each stage of waning. At a given force of infection the equilibrium is explicit."""
    onward, profile = stages * 10 ** random.uniform(-1.7, 0), random.uniform(0, 1, stages) ** random.choice([0.3, 4])
    # The bifurcation turns backward where the mean susceptibility is 1 + 1 / (the duration of immunity).
    turning = (1 + onward / stages) / profile.mean()
    strength = random.choice([0, random.uniform(0, 2), 1 + random.choice([-1, 1]) * 10 ** random.uniform(-3, -1)])
    susceptibility = strength * turning * profile

    def equilibrium(force):
        recovered = np.cumprod(onward / (onward + susceptibility * force)) / onward
        state = np.concatenate(([onward * recovered[-1] / force, 1], recovered))
        return force * state.sum(), state / state.sum()

    def rates(u, beta):
        waning, reinfected = onward * u[2:], beta * u[1] * (susceptibility * u[2:].T).T
        first = [waning[-1] - beta * u[0] * u[1], beta * u[0] * u[1] + reinfected.sum(axis=0) - u[1]]
        return np.concatenate((first, np.concatenate((u[1:2], waning[:-1])) - waning - reinfected))

    low, high = random.uniform(0.1, 0.9), 10 ** random.uniform(0.3, 1.2)
    points, census = diagram_in_r0(equilibrium, rates, np.eye(stages + 2)[1:] - np.eye(stages + 2)[0], 1e-5, high)
    people, speed = 10 ** random.uniform(0, 9), 10 ** random.uniform(-3, 3)
    unit = speed / people

    @bf.model(
        states={"S": 0.99 * people, "I": 0.01 * people, "R": np.zeros(stages)}, parameters={"p": unit}, infected=["I"]
    )
    def model(x, parameters):
        return speed * people * rates(x[:] / people, parameters.p / unit)

    placed = [(kind, beta * unit) for kind, beta in points if low < beta < high]
    return Known(model, (low * unit, high * unit), placed, lambda p: census(p / unit))


def treated(setting, random):
    """SEIS with births, stages of latency, and treatment that saturates. It starts from a few cases.

    With slow births it is SEIR, and a life is up to 30,000 infections long. In an isola, R0 has a peak below 1.
    """
    stages, slow = int(random.choice([0, 1, 1, 2, 5, 20, 60])), setting == "slow births"
    birth, latency = 10 ** (random.uniform(-4.5, -3) if slow else random.uniform(-3, -1)), 10 ** random.uniform(-1, 0.5)
    returning, onward = 0 if slow else random.choice([0, 1]), stages / latency
    survival = (onward / (onward + birth)) ** np.arange(stages + 1)
    treatment = random.choice([0, 1]) * random.uniform(0, 3) if slow else 10 ** random.uniform(0, 1.3)

    def shortfall(cases, capacity):
        leaving = cases * (1 + treatment / (1 + cases / capacity))
        infections = (leaving + birth * cases) / survival[-1]
        return infections, 1 - (infections - returning * leaving) / birth

    capacity = brentq(lambda cases: shortfall(cases, 1e-30)[1], 0, 2) * 10 ** random.uniform(-4, -1.5)
    threshold = (1 + birth + treatment) / survival[-1]

    def equilibrium(cases):
        infections, susceptible = shortfall(cases, capacity)
        latent = infections * survival[:-1] / (onward + birth)
        return infections / (susceptible * cases * threshold), np.concatenate(([susceptible], latent, [cases]))

    def rates(u, number):
        infections, leaving = number * threshold * u[0] * u[-1], u[-1] * (1 + treatment / (1 + u[-1] / capacity))
        entering = np.concatenate(([infections], onward * u[1:-1]))
        first = [birth - infections + returning * leaving]
        return np.concatenate((first, entering[:-1] - entering[1:], [entering[-1] - leaving])) - birth * u

    most = brentq(lambda cases: shortfall(cases, capacity)[1] - 1e-3, 0, 2, xtol=1e-300)
    points, census = diagram_in_r0(equilibrium, rates, np.eye(stages + 2), 1e-4 * capacity, most)
    fold = min(number for kind, number in points if kind != "HB")
    if setting == "epidemic isola":
        peak, centre = fold + (1 - fold) * 10 ** random.uniform(-2, -0.05), random.uniform(1.5, 2.5)
        low, high, sharpness = 1, 3, 10 ** random.uniform(0, 1)
        offsets = [(kind, np.sqrt((peak / number - 1) / sharpness)) for kind, number in points if number < peak]
        points = [(kind, centre + sign * offset) for kind, offset in offsets for sign in (-1, 1)]

        def number_at(p):
            return peak / (1 + sharpness * (p - centre) ** 2)
    else:
        low, below = fold * random.uniform(0.1, 0.9), setting == "below the threshold"
        high = fold + (1 - fold) * random.uniform(0.02, 0.95) if below else 10 ** random.uniform(0.1, 1.2)

        def number_at(p):
            return p

    people, speed = 10 ** random.uniform(3, 9), 10 ** random.uniform(-2, 2)
    unit, seed = speed / people ** random.choice([0, 1]), 10 ** random.uniform(0, 2)
    states = {"S": people - seed, **({"E": np.zeros(stages)} if stages else {}), "I": seed}
    declared = {"infected": list(states)[1:]} if random.uniform() < 0.75 else {"nonnegative": True}

    @bf.model(states=states, parameters={"p": unit * random.uniform(low, high)}, **declared)
    def model(x, parameters):
        return speed * people * rates(x[:] / people, number_at(parameters.p / unit))

    placed = [(kind, p * unit) for kind, p in points if low < p < high]
    return Known(model, (low * unit, high * unit), placed, lambda p: census(number_at(p / unit)))

"""What is reported of an orbit: its means, period and extremes, samples of it, and its signature."""

from functools import lru_cache

import numpy as np

from bifurc.continuation.problem import Signature
from bifurc.dynamics.definition import Definition, SetAside
from bifurc.dynamics.reduction import counted_at_event
from bifurc.dynamics.scaling.units import ORBIT_STRIDE
from bifurc.periodic.collocation.schedule import is_crossing
from bifurc.periodic.orbit import Orbit
from bifurc.results.trajectory import sketch_of
from bifurc.results.values import Values
from bifurc.types import Array, Vector

LOG_PERIOD = -2
"""Its place in the signature of an orbit, as in the unknowns."""
CACHED_MIXTURES = 8
"""Seeding a generator takes longer than the rest of a signature, so its draws are kept for this many sizes."""
RESOLVED_MONITOR = 1e-4
"""Of its range. Where a monitor's polynomial misses the end of an interval by more, it has a kink or a jump there."""


def measure(orbit: Orbit) -> Vector:
    """The values that `cycle_names` names."""
    times, weights, y = _quadrature(orbit)
    means, of_monitors = weights @ _observed(orbit, y, times), monitor_extremes(orbit)
    if orbit.field.definition.set_aside is not None and orbit.schedule.ends:
        counted = _counted_at_events(orbit, orbit.field.definition.set_aside)
        means += counted / orbit.period
        # A counter that jumps at an event has no greatest rate.
        of_monitors[:, counted[orbit.field.size :] != 0] = np.nan
    return np.concatenate((means, [orbit.period], state_extremes(orbit).ravel(), of_monitors.ravel()))


def measured_extremes(definition: Definition, measured: Vector) -> Vector:
    """The least and the greatest value of each state, shape (2, n), from among the values that `measure` gave."""
    first = len(definition.value_names) + 1
    return measured[first : first + 2 * definition.states.size].reshape(2, -1)


def state_extremes(orbit: Orbit) -> Vector:
    """The least and the greatest value of each state, shape (2, n)."""
    return orbit.flow.states(orbit.mesh.extremes(orbit.profile))


def monitor_extremes(orbit: Orbit) -> Vector:
    """Those of each monitor, shape (2, monitors), from the polynomials through its values at the nodes of the mesh.

    A polynomial would overshoot at a kink or a jump, so in such an interval only the values themselves count.
    """
    mesh, size = orbit.mesh, orbit.field.size
    if orbit.field.definition.monitors is None:
        return np.zeros((2, 0))
    ends = orbit.schedule.clock(orbit.u, mesh.segments, mesh.edges[1:])[0]
    y = np.concatenate((orbit.profile, (mesh.scheme.ending @ orbit.profile)[:, np.newaxis]), axis=1)
    observed = _observed(orbit, y.reshape(-1, size), np.column_stack((orbit.times, ends)).ravel())
    values = observed[:, size:].reshape(*y.shape[:2], -1)
    low, high, at_nodes = values.min(axis=(0, 1)), values.max(axis=(0, 1)), values[:, :-1]
    is_resolved = np.abs(mesh.scheme.ending @ at_nodes - values[:, -1]) < RESOLVED_MONITOR * (high - low)
    profile = np.where(is_resolved[:, np.newaxis], at_nodes, at_nodes[:, :1])
    least, greatest = mesh.extremes(np.ascontiguousarray(np.nan_to_num(profile, posinf=0.0, neginf=0.0)))
    return np.array([np.minimum(low, least), np.maximum(high, greatest)])


def _counted_at_events(orbit: Orbit, aside: SetAside) -> Vector:
    """What the events of one period add to each counter, in its place among the states and monitors."""
    field, mesh = orbit.field, orbit.mesh
    added = np.zeros(len(field.definition.value_names))
    before, p = orbit.flow.states(mesh.scheme.ending @ orbit.profile[mesh.lasts]), field.parameters(orbit.u[-1])
    for fired, x, t in zip(orbit.schedule.ends, before, orbit.event_times, strict=True):
        added[field.size : field.size + len(aside.counters)] += counted_at_event(aside, fired, x, p, t)
    return added


def measure_sizes(orbit: Orbit, measured: Vector) -> Vector:
    """What a change in each measure is relative to. The mean of a state may be zero, so its peak counts too."""
    sizes = np.abs(measured)
    sizes[: len(orbit.peaks)] += orbit.peaks
    return sizes


def measures_at_rest(observed: Vector, states: int, period: float) -> Vector:
    """The measures of a cycle that has shrunk to the equilibrium with these states and monitors."""
    return np.concatenate((observed, [period], np.tile(observed[:states], 2), np.tile(observed[states:], 2)))


def samples(orbit: Orbit) -> tuple[Vector, Vector]:
    """One whole period: times, shape (k,), and states and monitors, shape (k, values). An event's time comes twice."""
    mesh, times, y = orbit.mesh, orbit.times.flatten(), orbit.profile.reshape(orbit.times.size, -1)
    resets = np.flatnonzero([not is_crossing(events) for events in orbit.schedule.ends])
    if len(resets):
        places = (mesh.lasts + 1) * (mesh.scheme.degree + 1)
        times[places[:-1]] = orbit.event_times[:-1]
        times = np.insert(times, places[resets], orbit.event_times[resets])
        y = np.insert(y, places[resets], mesh.scheme.ending @ orbit.profile[mesh.lasts[resets]], axis=0)
    elif orbit.schedule.has_origin:
        # Without an event to start from, a forced orbit starts with its forcing.
        times = np.unique(np.append(0.0, times % orbit.period))
        times = np.append(times[times < orbit.period], orbit.period)
        return times, _observed(orbit, orbit.at_times(times), times)
    times = np.append(times, orbit.event_times[-1])
    is_open = mesh.breaks and not orbit.schedule.ends
    return times, _observed(orbit, np.vstack((y, mesh.scheme.ending @ orbit.profile[-1] if is_open else y[0])), times)


def sketch(definition: Definition, times: Vector, values: Vector) -> tuple[tuple[str, ...], Array]:
    """The few of these `samples` that a page shows."""
    own = definition.without_history
    shown = np.delete(values, np.s_[own.states.size : definition.states.size], axis=1)
    names = {"states": list(own.states.shapes), "infected": own.infected_names}
    return sketch_of(times, Values(own.value_names, shown), names)


def orbit_signature(orbit: Orbit, measured: Vector) -> Signature:
    """The means, extremes and covariances of the states, the logarithm of the period, and the parameter."""
    field = orbit.field
    means, (low, high) = measured[: field.size], measured_extremes(field.definition, measured)
    sizes = field.scaling.state_size(np.maximum(-low, high))
    values = np.concatenate((means, low, high, _covariances(orbit, means, sizes), orbit.u[-2:]))
    of_states = [ORBIT_STRIDE * sizes] * ((len(values) - 2) // field.size)
    return Signature(values, np.concatenate((*of_states, [ORBIT_STRIDE, field.window.scale(orbit.u[-1])])))


def doubled_signature(signature: Signature) -> Signature:
    """The signature of the same orbit when it is run through twice."""
    values = signature.values.copy()
    values[LOG_PERIOD] += np.log(2)
    return Signature(values, signature.scale)


def _observed(orbit: Orbit, y: Vector, times: Vector) -> Vector:
    return orbit.field.definition.observe(orbit.flow.states(y).T, orbit.field.parameters(orbit.u[-1]), times).T


def _quadrature(orbit: Orbit) -> tuple[Vector, Vector, Vector]:
    """The times of the collocation points, their weights in a mean over the period, and the variables there."""
    times, speeds = orbit.schedule.clock(orbit.u, *orbit.mesh.collocation)
    return times, orbit.mesh.weights.ravel() * speeds / orbit.period, orbit.profile[:, 1:].reshape(len(times), -1)


def _covariances(orbit: Orbit, means: Vector, sizes: Vector) -> Vector:
    """Each state's covariance with two fixed mixtures of the states, and with the cosine and sine of any forcing.

    They tell who leads and who lags, and so tell apart orbits that are mirror images.
    """
    times, weights, y = _quadrature(orbit)
    x = orbit.flow.states(y) - means
    probes = (_mixtures(len(sizes)) / sizes).dot(x.T)
    if orbit.schedule.turns:
        angles = 2 * np.pi * orbit.schedule.turns / orbit.period * times
        probes = np.concatenate((probes, [np.cos(angles), np.sin(angles)]))
    return np.asarray((probes * weights).dot(x).ravel())


@lru_cache(CACHED_MIXTURES)
def _mixtures(states: int) -> Vector:
    return np.asarray(np.random.default_rng(0).uniform(-1, 1, (states, 2)).T / np.sqrt(states))

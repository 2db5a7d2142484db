"""Two EnKFs on Lorenz-63 with noise, as users would write them. Usage: PEER DATA.csv OUT.csv."""

import sys
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

MEMBERS = 40
STEPS = 5
DT = 0.01
NOISE_VARIANCE = 2.0
ERROR_VARIANCE = 1.0
START = np.array([1.5, -1.5, 25.0])


def rates(state: Array) -> Array:
    """Of one state, or of a column for each member."""
    x, y, z = state
    return np.array([10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z])


def step(state: Array) -> Array:
    k1 = rates(state)
    k2 = rates(state + DT / 2 * k1)
    k3 = rates(state + DT / 2 * k2)
    k4 = rates(state + DT * k3)
    return state + DT / 6 * (k1 + 2 * (k2 + k3) + k4)


def forecast(state: Array, random: np.random.Generator) -> Array:
    for _ in range(STEPS):
        state = step(state) + (NOISE_VARIANCE * DT) ** 0.5 * random.standard_normal(state.shape)
    return state


def with_numpy(readings: Array) -> Iterator[Array]:
    random = np.random.default_rng(2)
    members = START[:, None] + random.standard_normal((3, MEMBERS))
    errors = ERROR_VARIANCE * np.eye(3)
    for row, reading in enumerate(readings):
        if row > 0:
            members = forecast(members, random)
        anomalies = members - members.mean(axis=1, keepdims=True)
        covariance = anomalies @ anomalies.T / (MEMBERS - 1)
        perturbed = reading[:, None] + ERROR_VARIANCE**0.5 * random.standard_normal(members.shape)
        members = members + covariance @ np.linalg.solve(covariance + errors, perturbed - members)
        yield np.concatenate([members.mean(axis=1), members.std(axis=1, ddof=1)])


def with_filterpy(readings: Array) -> Iterator[Array]:
    from filterpy.kalman import EnsembleKalmanFilter

    peer = EnsembleKalmanFilter(
        START, np.eye(3), 3, DT, MEMBERS, hx=lambda state: state, fx=lambda state, _: step(state)
    )
    peer.Q *= NOISE_VARIANCE * DT
    peer.R *= ERROR_VARIANCE
    for row, reading in enumerate(readings):
        for _ in range(STEPS if row > 0 else 0):
            peer.predict()
        peer.update(reading)
        yield np.concatenate([peer.x, np.sqrt(np.diag(peer.P))])


PEERS: dict[str, Callable[[Array], Iterator[Array]]] = {
    "NumPy": with_numpy,
    "filterpy": with_filterpy,
}

if __name__ == "__main__":
    name, data, out = sys.argv[1:]
    table = np.loadtxt(data, delimiter=",", skiprows=1)
    estimates = np.array(list(PEERS[name](table[:, 1:])))
    np.savetxt(out, np.column_stack([table[:, 0], estimates]), delimiter=",", header="estimates")

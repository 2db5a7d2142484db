"""What `kalmanac analyze` does, in NumPy: ENSEMBLE.npy OBSERVATIONS.csv OUT.npy."""

import sys

import numpy as np


def main() -> None:
    ensemble_file, observations_file, out = sys.argv[1:]
    ensemble = np.load(ensemble_file)
    index, value, variance = np.loadtxt(observations_file, delimiter=",", skiprows=1, unpack=True)
    members = ensemble.shape[1]
    image = ensemble[index.astype(int)]
    center = image.mean(axis=1)
    scaled = (image - center[:, None]) / np.sqrt(variance * (members - 1))[:, None]
    values, vectors = np.linalg.eigh(np.eye(members) + scaled.T @ scaled)
    pull = scaled.T @ ((value - center) / np.sqrt(variance * (members - 1)))
    transform = (vectors / np.sqrt(values)) @ vectors.T
    transform += ((vectors / values) @ vectors.T @ pull)[:, None]
    # The transform keeps a constant row as it is, so one product does it all.
    np.save(out, ensemble @ transform)


if __name__ == "__main__":
    main()

"""Simulated directions of arrival, one independent epoch at a time."""

import numpy as np

from unspoof.arrays import Floats, Ints
from unspoof.arrival.circle import Circle, between_antennas
from unspoof.arrival.sphere import Sphere, unit_vectors
from unspoof.gnss.signals import CARRIER_HZ, GPS, SPEED_OF_LIGHT_M_S

NINE_SATELLITES = unit_vectors(
    np.array([157.0, 9.3, 197.9, 156.7, 151.3, 118.9, 73.7, 222.9, 107.9]),
    np.array([24.0, 55.9, 47.6, 12.1, 46.2, 16.6, 70.7, 76.9, 44.5]),
)
"""One random sky. The paper does not give its own."""
_L1_M = SPEED_OF_LIGHT_M_S / CARRIER_HZ[GPS, 1]


def random_sky(random: np.random.Generator, *shape: int) -> Floats:
    """Unit vectors, spread evenly above 5 degrees; shape (*shape, 3)."""
    elevation_deg = np.degrees(np.arcsin(random.uniform(np.sin(np.radians(5)), 1, shape)))
    return unit_vectors(random.uniform(0, 360, shape), elevation_deg)


def scattered(
    random: np.random.Generator, vectors: Floats, sigma_rad: float, per_axis: bool = True
) -> Floats:
    """Unless `per_axis`, the paper's equations 5 to 7: a normal angle in a uniform direction."""
    across = random.standard_normal(vectors.shape)
    across -= vectors * (across * vectors).sum(-1, keepdims=True)
    length = np.linalg.norm(across, axis=-1, keepdims=True)
    angle = sigma_rad * (length if per_axis else random.standard_normal(length.shape))
    return np.asarray(vectors * np.cos(angle) + across / length * np.sin(angle))


def rows_of(vectors: Floats) -> Ints:
    """The rows that a geometry below gives to vectors of shape (epochs, signals, 3)."""
    return np.arange(vectors.size // 3).reshape(vectors.shape[:2])


def by_array(
    random: np.random.Generator, sky: Floats, arriving: Floats, sigma_deg: float, per_axis: bool = True
) -> Sphere:
    """What an array measures of signals that arrive from `arriving`, for satellites at `sky`."""
    sigma_rad = float(np.radians(sigma_deg))
    measured = scattered(random, arriving, sigma_rad, per_axis).reshape(-1, 3)
    return Sphere(measured, sky.reshape(-1, 3), np.full(len(measured), sigma_rad**-2))


def by_polarisation(
    random: np.random.Generator, sky: Floats, arriving: Floats, sigma_deg: Floats | float
) -> Circle:
    """The same for a dual-polarisation antenna: azimuths with a period of 180 degrees."""
    expected, measured = (np.arctan2(own[..., 0], own[..., 1]) / np.pi for own in (sky, arriving))
    sigma = np.broadcast_to(np.divide(sigma_deg, 180), expected.shape).ravel()
    return Circle(random.normal(measured.ravel(), sigma), expected.ravel(), sigma**-2.0)


def by_two_antennas(
    random: np.random.Generator,
    sky: Floats,
    arriving: Floats,
    baseline_m: float,
    sigma_m: float,
    attitude_deg: float,
) -> Circle:
    """The same for L1 phase on a level baseline, whose true direction differs in each epoch."""
    nominal, attitude_rad = np.array([1.0, 0, 0]), float(np.radians(attitude_deg))
    along = scattered(random, np.tile(nominal, (len(sky), 1, 1)), attitude_rad)
    phase_m = random.normal(-baseline_m * (along * arriving).sum(-1), sigma_m)
    cycles = (phase_m / _L1_M + random.random((len(sky), 1))).ravel()
    baseline_cycles = np.tile(nominal * baseline_m / _L1_M, (len(cycles), 1))
    variance = np.full(len(cycles), (sigma_m / _L1_M) ** 2)
    return between_antennas(cycles, variance, sky.reshape(-1, 3), baseline_cycles, attitude_rad)

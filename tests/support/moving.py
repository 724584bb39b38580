"""Animals that crawl and fly, and what is known about them in a uniform river."""

import numpy as np
from channels import channel
from scipy.optimize import brentq, minimize_scalar

from fem2d import BenthicDrift

DAY = 86400
#: Illustrative rates of the size that real rivers have, in SI units.
NYMPH = {
    "birth": 0.05 / DAY,
    "benthic_mortality": 0.02 / DAY,
    "drift_mortality": 5 / DAY,
    "drift_entry": 0.3 / DAY,
    "settling": 0.1,
    "diffusion": 0.05,
}
CRAWLS = {"crawling": 2 / DAY, "upstream_crawling": 1 / DAY}
FLIES = {"flight_upstream": 30.0, "flight_spread": 80.0}
BOTH = {"flight_share": 0.3, "flight_upstream": 100.0, "flight_spread": 100.0, "crawling": 2 / DAY}


def nymph(**changes):
    return BenthicDrift(**{**NYMPH, **changes})


def riffles(periods=1, width=4, spacing=1):
    """A straight channel whose depth repeats every 60 m."""

    def depth(x, y):
        return 0.6 + 0.35 * np.cos(2 * np.pi * x / 60)

    return channel(lambda x, y: 0.2 / depth(x, y), depth, 60 * periods, width, spacing)


def _matrices(s, velocity, movement):
    """V, and the births, for the pattern exp(s x)."""
    f, m_b, m_d, mu, sigma, diffusion = NYMPH.values()
    get = movement.get
    share = get("flight_share", 1) * ("flight_spread" in movement)
    power = s * get("flight_upstream", 0) + (s * get("flight_spread", 0)) ** 2 / 2
    bed = m_b + mu - get("crawling", 0) * s**2 - get("upstream_crawling", 0) * s
    drift = sigma + m_d + velocity * s - diffusion * s**2
    births = f * (1 - share + share * np.exp(min(power, 100)))
    return np.array([[drift, -mu], [-sigma, bed]]), births


def exact_r(s, velocity, movement):
    losses, births = _matrices(s, velocity, movement)
    ends = losses[0, 0] > 0 and np.linalg.det(losses) > 0
    return births * np.linalg.inv(losses)[1, 1] if ends else 1e100


def exact_growth(s, velocity, movement):
    losses, births = _matrices(s, velocity, movement)
    return np.linalg.eigvals(np.diag([0, births]) - losses).real.max()


def least(function, places):
    best = int(np.argmin([function(each) for each in places]))
    bounds = sorted(places[[best - 1, best + 1]])
    return minimize_scalar(function, bounds=bounds, options={"xatol": 1e-12}).fun


def exact_endless(velocity, movement):
    """What a uniform river that repeats must give."""
    sizes = np.geomspace(1e-5, 100, 300)
    both = np.concatenate([-sizes[::-1], sizes])
    return {
        "r0": least(lambda s: exact_r(s, velocity, movement), both),
        "r0_river": exact_r(0, velocity, movement),
        "growth_rate": least(lambda s: exact_growth(s, velocity, movement), both),
        "growth_rate_river": exact_growth(0, velocity, movement),
        "upstream_speed": least(lambda s: exact_growth(s, velocity, movement) / s, sizes),
        "downstream_speed": least(lambda s: exact_growth(-s, velocity, movement) / s, sizes),
    }


def exact_critical_velocity(movement):
    return brentq(lambda v: exact_endless(v, movement)["r0"] - 1, 0.4, 20)

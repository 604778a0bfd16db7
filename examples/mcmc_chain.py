"""Does a Markov chain on the sphere sample the density that it is meant to?"""

import numpy as np

import manifoldtests as mt

target = mt.VonMisesFisher([0, 0, 1], kappa=5)


def metropolis(temperature: float, rng: np.random.Generator) -> np.ndarray:
    """A random-walk sampler, which is right only at temperature 1."""
    states = [target.mu]
    for _ in range(3200):
        proposal = states[-1] + 0.6 * rng.standard_normal(3)
        proposal /= np.linalg.norm(proposal)
        before, after = target.log_density([states[-1], proposal])
        accept = np.log(rng.random()) < (after - before) / temperature
        states.append(proposal if accept else states[-1])
    return np.array(states[200:])


for temperature in (1.0, 1.6):
    chain = metropolis(temperature, np.random.default_rng(0))
    result = mt.ksd_test(chain, target, dependence="auto", rng=0)
    print(f"Temperature {temperature}\n{result}\n")

import math

import numpy as np
from numpy.testing import assert_allclose

import brianstdp as bs
from brianstdp.model.circuit.parts import Circuit, Distribution, DrivenCells, Projection, Source
from brianstdp.model.circuit.splitting import split
from brianstdp.theory.circuit.white_noise import WhiteCoupling

at = Distribution.at
HALVES = np.full(2, 0.5)


def test_each_projection_adds_its_cumulants():
    cells = DrivenCells("cells", 100, bs.LIF(), mu=0.3, D=0.1)
    source = Source("source", math.inf, Distribution(np.array([1.0, 3.0]), HALVES))
    projections = (
        Projection("excites", 0, 0, 10, at(0.1), at(0)),
        Projection("inhibits", 0, 0, 5, at(-0.4), at(0)),
        Projection("drives", 1, 0, 4, Distribution(np.array([0.1, 0.3]), HALVES), at(0)),
    )
    coupling = WhiteCoupling(Circuit((cells,), (source,), projections))
    mu, D = coupling.total_input(np.array([0.5]))
    assert_allclose(mu, 0.3 + 8 * 0.2 + 0.5 * (1 - 2))
    assert_allclose(D, 0.1 + 8 * 0.05 / 2 + 0.5 * (0.1 + 0.8) / 2)
    assert_allclose(coupling.external_kappa, 8 * 0.014)
    assert_allclose(coupling.kappa_by_rate, 0.01 - 0.32)
    assert (coupling.in_degrees, coupling.from_sources) == (15, 8)


def test_the_parts_of_a_population_act_by_their_mean_rate():
    rng = np.random.default_rng(0)
    populations = tuple(DrivenCells(name, 100, bs.LIF(), *rng.random(2)) for name in "abc")
    projections = tuple(
        Projection("", source, target, rng.uniform(1, 50), at(rng.normal()), at(0))
        for source, target in np.ndindex(4, 3)
    )
    whole = Circuit(populations, (Source("source", 50, at(2)),), projections)
    parted = WhiteCoupling(split(whole, 1, {"few": 0.2, "many": 0.8}))
    expected = WhiteCoupling(whole).total_input(np.array([1, 0.2 * 2 + 0.8 * 3, 4]))
    assert_allclose(parted.total_input(np.arange(1, 5)), np.array(expected)[:, [0, 1, 1, 2]])
    assert_allclose(parted.sizes, [100, 20, 80, 100])

"""Sources whose rates and spectra have closed forms, read without any simulation."""

import math

import numpy as np
import pytest
from brian2 import (
    Hz,
    Network,
    NeuronGroup,
    PoissonGroup,
    PoissonInput,
    SpikeGeneratorGroup,
    Synapses,
    TimedArray,
    linked_var,
    ms,
    second,
)

from brianstdp._errors import NotCovered, ParameterError
from brianstdp.model.circuit.reading.sources import read_sources, source_parts, supporting_objects

DT = 1e-4
OU = "dz/dt = -z/(10*ms) + xi/sqrt(5*ms) : 1"
F = np.array([0.1, 5.0, 20.0, 100.0])


def never(*arguments):
    raise AssertionError("This source needs no simulation.")


def read(*groups, duration=100.0, start=0.0, **namespace):
    whole = [(group, np.arange(len(group))) for group in groups]
    return read_sources(whole, [], namespace, start, duration, never)


def ends_and_rates(reading):
    return np.array([(stage.end, stage.sources[0].rates.mean) for stage in reading.stages]).T


def follower(signal, rate, size=100, **link):
    group = NeuronGroup(size, "z : 1 (linked)", threshold=f"rand() < ({rate})*dt")
    group.z = linked_var(signal, "z", **link)
    return group


def generator(trains, **options):
    """From each neuron's times, with one spike in a step at most."""
    steps = [np.unique(np.round(np.asarray(times) / DT)) for times in trains]
    neurons = np.repeat(np.arange(len(steps)), [len(each) for each in steps])
    return SpikeGeneratorGroup(len(steps), neurons, np.concatenate(steps) * DT * second, **options)


def poisson_times(rng, rate, end):
    return rng.uniform(0, end, rng.poisson(rate * end))


def test_constant_rates_keep_their_moments_and_inputs_come_last():
    rates = np.random.default_rng(0).lognormal(2, 0.5, 300)
    group, cells = PoissonGroup(300, rates * Hz), NeuronGroup(2, "v : 1")
    drive = PoissonInput(cells, "v", 50, 7 * Hz, 0.1)
    (stage,), notes = read_sources([(group, np.arange(100, 300))], [drive], {}, 0, 9.0, never)
    some, external = stage.sources
    for power in range(1, 6):
        moment = some.rates.shares @ some.rates.values**power
        assert moment == pytest.approx(np.mean(rates[100:] ** power))
    assert (some.size, external.size, external.rates.mean) == (200, math.inf, 7)
    assert (stage.end, stage.signal, stage.rhythms, some.private, notes) == (9, None, (), None, [])


@pytest.mark.parametrize("duration", [0, 1.3, 40_000])
def test_rhythms_have_their_frequencies_amplitudes_and_phases(duration):
    one = PoissonGroup(100, "15*Hz*(1 + 0.5*sin(2*pi*20*Hz*t))")
    other = PoissonGroup(50, "10*Hz + 2*Hz*cos(2*pi*20*Hz*t) + 3*Hz*sin(2*pi*f*t)")
    (stage,), notes = read(one, other, PoissonGroup(5, 3 * Hz), duration=duration, f=47.3 * Hz)
    slow, fast = stage.rhythms
    assert [slow.frequency, fast.frequency] == pytest.approx([20, 47.3], rel=1e-4)
    assert slow.amplitudes == pytest.approx([-7.5j, 2, 0], abs=0.01)
    assert fast.amplitudes == pytest.approx([0, -3j, 0], abs=0.01)
    assert [each.rates.mean for each in stage.sources] == pytest.approx([15, 10, 3], rel=2e-3)
    assert (stage.end, stage.signal, notes) == (duration, None, [])


def test_a_rectified_rhythm_has_the_harmonics_of_its_fourier_series():
    (stage,), notes = read(PoissonGroup(100, "30*Hz*sin(2*pi*10*Hz*t)"))
    lines = {round(line.frequency): abs(line.amplitudes[0]) for line in stage.rhythms}
    assert stage.sources[0].rates.mean == pytest.approx(30 / np.pi, rel=1e-4)
    expected = [15, 20 / np.pi, 4 / np.pi]
    assert [lines[10], lines[20], lines[40]] == pytest.approx(expected, rel=1e-3)
    assert "too much for linear response" in notes[0]


def test_stages_end_where_the_rates_switch():
    levels = TimedArray([5, 20, 20, 0, 8] * Hz, 13.37 * second)
    ends, rates = ends_and_rates(read(PoissonGroup(9, "levels(t)"), start=10, levels=levels))
    assert ends == pytest.approx([3.37, 30.11, 43.48, 100], abs=DT / 2)
    assert rates == pytest.approx([5, 20, 0, 8])


def test_a_rate_that_is_regularly_set_switches_on_that_clock():
    group = PoissonGroup(10, 0 * Hz)
    group.run_regularly("rates = 5*Hz + t/second**2  # a staircase", dt=25 * second)
    ends, rates = ends_and_rates(read(group))
    assert (ends, rates) == (pytest.approx([25, 50, 75, 100]), pytest.approx([5, 30, 55, 80]))


def test_a_step_under_a_rhythm_gives_two_stages_with_their_own_lines():
    group = PoissonGroup(10, "(10 + 10*int(t > 30*second))*Hz*(1 + 0.4*sin(2*pi*17*Hz*t))")
    reading = read(group)
    ends, rates = ends_and_rates(reading)
    assert (ends, rates) == (pytest.approx([30, 100], abs=0.06), pytest.approx([10, 20], rel=2e-3))
    lines = [max(abs(line.amplitudes[0]) for line in stage.rhythms) for stage in reading.stages]
    assert lines == pytest.approx([4, 8], rel=2e-3)


def test_a_ramp_is_followed_in_few_stages_that_keep_its_integral():
    reading = read(PoissonGroup(10, "10*Hz + 0.1*Hz*t/second"))
    ends, rates = ends_and_rates(reading)
    assert 8 < len(ends) <= 20 and not reading.notes
    assert rates == pytest.approx(10 + 0.1 * (ends + np.append(0, ends[:-1])) / 2, rel=1e-4)
    assert not any(stage.rhythms for stage in reading.stages)


@pytest.mark.parametrize("period", [0.8, 3])
def test_rates_that_alternate_too_often_for_stages_get_a_note(period):
    group = PoissonGroup(100, f"5*Hz + 20*Hz*int(t % ({period}*second) < {period / 2}*second)")
    stages, notes = read(group, duration=400)
    assert len(stages) == 1 and any("as a weak signal" in note for note in notes)


def test_strong_slow_alternation_gets_all_its_stages_and_a_weak_one_is_a_rhythm():
    strong = read(PoissonGroup(100, "5*Hz + 20*Hz*int(t % (5*second) < 2.5*second)"), duration=150)
    assert ends_and_rates(strong)[1] == pytest.approx([25, 5] * 30) and not strong.notes
    (stage,), notes = read(PoissonGroup(100, "15*Hz + sin(2*pi*t/(2.5*second))*Hz"))
    ((frequency, amplitudes),) = stage.rhythms
    assert (frequency, abs(amplitudes[0])) == pytest.approx((0.4, 1), rel=1e-3) and not notes


def test_rates_that_are_dealt_anew_keep_one_stage_and_get_a_note():
    rng = np.random.default_rng(5)
    table = TimedArray([rng.permutation(20) for _ in range(25)] * Hz, 4 * second)
    (stage,), (note,) = read(PoissonGroup(20, "table(t, i)"), table=table)
    assert stage.sources[0].rates.mean == pytest.approx(9.5) and "each in its own way" in note


def test_neurons_with_different_courses_are_told_apart():
    table = TimedArray([[5, 20], [20, 5]] * Hz, 50 * second)
    group = PoissonGroup(40, "table(t, i // 30)*(1 + i/40)")
    labels = source_parts(group, {"table": table})
    assert len(set(labels[:30])) == len(set(labels[30:])) == 1 and labels[0] != labels[-1]
    parts = [(group, np.arange(30)), (group, np.arange(30, 40))]
    (early, late), notes = read_sources(parts, [], {"table": table}, 0, 100, never)
    gains = 1 + np.arange(30) / 40
    assert early.sources[0].rates.variance == pytest.approx(np.var(5 * gains))
    assert late.sources[0].rates.variance == pytest.approx(np.var(20 * gains))
    assert np.array_equal(early.sources[0].rates.shares, late.sources[0].rates.shares)
    assert not notes and "each in its own way" in read(group, table=table).notes[0]


def test_phases_around_a_ring_are_sorted_into_sectors():
    labels = source_parts(PoissonGroup(120, "10*Hz + 4*Hz*sin(2*pi*(8*Hz*t + i/N))"), {})
    assert 3 < labels.max() + 1 == np.count_nonzero(labels != np.roll(labels, 1)) <= 8
    assert not source_parts(PoissonGroup(50, "i*Hz*(2 + sin(9*Hz*t))"), {}).any()


@pytest.mark.long
def test_noise_in_a_table_is_shared_or_private_as_its_columns_are():
    rng, step = np.random.default_rng(1), 0.01
    noise = 20 + 3 * rng.normal(size=(10_000, 1)) + 4 * rng.normal(size=(10_000, 60))
    (stage,), _ = read(PoissonGroup(60, "table(t, i)"), table=TimedArray(noise * Hz, step * second))
    f = np.linspace(1, 41, 400)
    shape = step * np.mean(np.sinc(f * step) ** 2)
    # 70 s over 40 Hz give 2,800 values of the shared spectrum, and 13 s of 24 neurons 12,000.
    assert stage.signal(f)[:, 0, 0].real.mean() == pytest.approx(9 * shape, rel=4 / 2800**0.5)
    private = stage.sources[0].private(f).mean() - stage.sources[0].rates.mean
    assert private == pytest.approx(16 * shape, rel=4 / 12_000**0.5)


def ornstein_uhlenbeck(f, tau=0.01):
    return 2 * tau / (1 + (2 * np.pi * f * tau) ** 2)


def test_a_shared_noisy_signal_has_a_lorentzian_spectrum():
    signal = NeuronGroup(1, OU, method="euler", dt=0.001 * ms)
    one, other = follower(signal, "15*Hz*(1 + 0.2*z)"), follower(signal, "30*Hz - 4*Hz*z", 7)
    (stage,), notes = read(one, PoissonGroup(3, 1 * Hz), other)
    expected = np.multiply.outer(ornstein_uhlenbeck(F), np.outer([3, 0, -4], [3, 0, -4]))
    assert stage.signal(F) == pytest.approx(expected, rel=1e-3)
    assert stage.sources[0].private(F) == pytest.approx(15) and not notes


def test_a_nonlinear_rate_of_each_neurons_own_noise_is_private():
    group = NeuronGroup(30, OU, threshold="10*Hz*z**2*dt > rand()", dt=0.001 * ms)
    (stage,), _ = read(group)
    # The square has the covariance 2 exp(-2 |t|/tau).
    expected = 10 + 200 * ornstein_uhlenbeck(F, 0.005)
    assert stage.sources[0].private(F) == pytest.approx(expected, rel=1e-3)
    assert stage.signal(F) == pytest.approx(0, abs=1e-9)


def test_neurons_that_read_different_signals_are_told_apart():
    signal = NeuronGroup(2, OU, method="euler")
    group = follower(signal, "15*Hz*(1 + 0.2*z)", 10, index=np.arange(10) % 2)
    assert source_parts(group, {}).tolist() == [0, 1] * 5


def test_a_link_to_a_formula_of_time_is_followed():
    signal = NeuronGroup(1, "z = 0.3*sin(2*pi*f*t) : 1\nf : Hz")
    signal.f = 12 * Hz
    group = follower(signal, "10*Hz*(1 + z)")
    ((line,),) = (stage.rhythms for stage in read(group).stages)
    assert (line.frequency, line.amplitudes[0]) == pytest.approx((12, -3j), rel=1e-3)
    assert signal in supporting_objects([group], Network(signal, group).sorted_objects)


def test_gamma_trains_have_the_spectrum_of_a_renewal_process():
    rng = np.random.default_rng(2)
    trains = np.cumsum(rng.gamma(4, 1 / 80, (100, 1200)), axis=1) - 2
    (stage,), notes = read(generator([x[(x > 0) & (x < 50)] for x in trains]), duration=50)
    source = stage.sources[0]
    assert source.rates.values == pytest.approx([20], rel=4 * 0.5 / 1e5**0.5) and not notes
    for low in 1, 15, 100:
        f = np.linspace(low, low + 10, 100)
        rho = (1 + 2j * np.pi * f / 80) ** -4
        expected = np.mean(20 * (1 - abs(rho) ** 2) / abs(1 - rho) ** 2)
        # 128 stretches of 13 s, over 10 Hz
        assert source.private(f).mean() == pytest.approx(expected, rel=4 / 16_000**0.5)


def test_thinned_copies_of_one_train_share_a_white_signal_and_are_found_among_others():
    rng = np.random.default_rng(3)
    mother = poisson_times(rng, 100, 50)
    children = [mother[rng.random(len(mother)) < 0.2] for _ in range(40)]
    group = generator(children + [poisson_times(rng, 20, 50) for _ in range(60)])
    labels = source_parts(group, {})
    assert np.array_equal(labels == labels[0], np.arange(100) < 40) and labels.max() == 1
    (stage,), notes = read_sources([(group, np.arange(40))], [], {}, 0, 50, never)
    f, rate = np.linspace(10, 1010, 500), len(mother) / 50
    assert stage.signal(f)[:, 0, 0].real.mean() == pytest.approx(0.04 * rate, rel=4 / 5e4**0.5)
    assert stage.sources[0].private(f).mean() == pytest.approx(0.16 * rate, rel=4 / 4e4**0.5)
    assert "linear response" in notes[0]


def test_a_periodic_generator_has_lines_at_its_harmonics():
    group = generator([[0.01]] * 20, period=50 * ms)
    (stage,), notes = read(group, start=3.0, duration=40)
    assert stage.sources[0].rates.values == pytest.approx([20])
    for harmonic, line in enumerate(stage.rhythms[:5], 1):
        assert (line.frequency, abs(line.amplitudes[0])) == pytest.approx((20 * harmonic, 40), 1e-3)
    assert not stage.sources[0].private(F).any() and "volleys" in notes[0]


def test_a_frozen_pattern_keeps_each_neurons_rate_and_gets_a_note():
    (stage,), notes = read(generator([[0.01], [0.02, 0.07]] * 10, period=100 * ms), duration=4)
    assert stage.sources[0].rates.values == pytest.approx([10, 20])
    assert "repeats one pattern" in notes[0]


def test_a_single_train_is_private():
    times = poisson_times(np.random.default_rng(6), 20, 50)
    (stage,), notes = read(generator([times]), duration=50)
    f = np.linspace(10, 1010, 500)
    assert stage.sources[0].private(f).mean() == pytest.approx(len(times) / 50, rel=4 / 5e4**0.5)
    assert not stage.signal(f).any() and not notes


def test_given_spikes_that_end_early_leave_a_silent_stage_and_a_note():
    rng = np.random.default_rng(4)
    group = generator([poisson_times(rng, 10 + 20 * (k % 2), 30) for k in range(50)])
    reading = read(group)
    ends, rates = ends_and_rates(reading)
    assert ends == pytest.approx([30, 100], abs=0.02)
    assert rates == pytest.approx([20, 0], abs=4 * (20 / 1500) ** 0.5)
    assert reading.stages[0].sources[0].rates.variance ** 0.5 == pytest.approx(10, abs=0.5)
    assert len(reading.notes) == 1 and "end after 30 s of the 100 s" in reading.notes[0]
    assert not source_parts(group, {}).any()


def test_rates_saturate_at_one_spike_in_a_step_with_a_note():
    (stage,), (note,) = read(PoissonGroup(3, 20_000 * Hz, name="fast"))
    assert stage.sources[0].rates.mean == pytest.approx(1 / DT) and "fast rate*dt" in note


def test_an_inactive_group_is_silent():
    group = PoissonGroup(3, 20 * Hz)
    group.active = False
    assert read(group).stages[0].sources[0].rates.mean == 0


@pytest.mark.parametrize(
    ("rates", "message"),
    [
        ("missing*Hz", "name missing"),
        ("sqrt(1 - t/second)*Hz", "not a number"),
        ("table(t, i)", "column"),
    ],
)
def test_a_faulty_rate_is_named(rates, message):
    with pytest.raises(ParameterError, match=message):
        read(PoissonGroup(3, rates), table=TimedArray([[1, 2]] * Hz, 1 * second))


def test_a_rate_that_another_object_changes_is_refused():
    group, cells = PoissonGroup(2, 5 * Hz, name="inputs"), NeuronGroup(2, "v : 1")
    control = NeuronGroup(2, "rates : Hz (linked)", name="control")
    control.rates = linked_var(group, "rates")
    control.run_regularly("rates *= 2", dt=1 * second)
    tiring = Synapses(group, cells, on_pre="rates_pre *= 0.9", name="tiring")
    for writer in control, tiring:
        with pytest.raises(NotCovered, match=f"{writer.name} changes rates of inputs"):
            supporting_objects([group], [group, cells, writer])


def test_a_signal_is_accounted_for_unless_the_circuit_drives_it_or_it_does_not_run():
    signal = NeuronGroup(1, OU, method="euler", name="signal")
    group, other = follower(signal, "z*Hz"), NeuronGroup(1, "v : 1")
    objects = Network(signal, group, other).sorted_objects
    found = supporting_objects([group], objects)
    assert {signal, signal.state_updater} <= set(found) and not {group, other} & set(found)
    feedback = Synapses(group, signal, on_pre="z_post += 1", name="feedback")
    with pytest.raises(NotCovered, match="signal, which gets input through feedback"):
        supporting_objects([group], [*objects, feedback])
    with pytest.raises(NotCovered, match="signal, which is not in the network"):
        supporting_objects([group], [group])

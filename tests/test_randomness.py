import json
from pathlib import Path

import numpy as np
from scipy.stats import kstest

from orbench.core.randomness import Stream, derive, derive_keys, stream_key, uniforms
from orbench.instances.families import generate

PINNED = json.loads((Path(__file__).parent / "fixtures" / "streams.json").read_text())


def test_numbers_are_those_of_the_reference_splitmix64():
    outputs = [6457827717110365317, 3203168211198807973, 9817491932198370423, 4593380528125082431]
    assert uniforms(1234567, 4).tolist() == [(bits >> 11) / 2**53 for bits in outputs]


def test_streams_are_those_of_the_first_release():
    keys = {stream.name: stream_key(5, stream, 2, 3) for stream in Stream}
    assert {name: keys[name] for name in PINNED["keys"]} == PINNED["keys"]
    assert len(set(keys.values())) == len(keys)


def test_days_and_scenarios_are_those_of_the_first_release():
    for name, pinned in PINNED["instances"].items():
        (instance,) = generate(name.partition("-")[0], [name])
        case = instance.case(pinned["day"])
        assert instance.fingerprint == pinned["fingerprint"]
        assert case.demands(case.problem(), range(7, 8))[0, 1:9].tolist() == pinned["demands"]


def test_neighbouring_seeds_streams_and_branches_share_no_key():
    keys = [
        derive_keys(stream_key(seed, stream), range(500)) for seed in range(20) for stream in Stream
    ]
    assert len(np.unique(keys)) == np.size(keys)
    assert np.min(keys) >= 0


def test_first_numbers_of_neighbouring_streams_are_uniform_and_unrelated():
    firsts = np.array([uniforms(key, 1)[0] for key in derive_keys(0, range(5000))])
    assert kstest(firsts, "uniform").pvalue > 0.001
    assert abs(np.corrcoef(firsts[1:], firsts[:-1])[0, 1]) < 0.05


def test_a_key_does_not_depend_on_the_range_that_it_is_drawn_in():
    assert derive_keys(9, range(40, 43)).tolist() == [derive(9, branch) for branch in (40, 41, 42)]

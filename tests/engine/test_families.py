"""The compiled choice among the observation models follows from their declarations."""

import shutil

import numpy as np

from epiteach import observe
from epiteach.engine import compiling, densities, families


def test_each_model_is_public_and_has_a_number_of_its_own():
    numbers = [getattr(observe, name).family for name in observe.__all__]
    assert numbers == list(range(len(numbers)))
    assert numbers == [families.number_of(name) for name in observe.__all__]


def test_an_unknown_number_is_not_taken_for_some_other_family():
    one, out = np.ones(1), np.zeros(1)
    densities.log_densities(len(observe.__all__), one, one, one, one, out)
    assert np.isnan(out[0])


def test_kernels_are_compiled_again_when_a_declaration_changes(tmp_path):
    (tmp_path / "inference").mkdir()
    copy = tmp_path / "inference/observe.py"
    shutil.copyfile(observe.__file__, copy)
    before = compiling._fingerprint.__wrapped__(tmp_path)
    copy.write_bytes(copy.read_bytes() + b"\n")
    assert compiling._fingerprint.__wrapped__(tmp_path) != before

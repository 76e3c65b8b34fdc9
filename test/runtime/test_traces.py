"""The same states and targets give the same commands as when the traces were recorded."""

import numpy as np
import pytest
from scenes import SCENES, TRACES


@pytest.mark.parametrize("name", SCENES)
def test_a_scene_gives_its_recorded_commands(name):
    commands, reports = SCENES[name]()
    with np.load(TRACES) as traces:
        assert reports == traces[f"{name}_reports"].tolist()
        np.testing.assert_allclose(commands, traces[name], rtol=0, atol=1e-6)

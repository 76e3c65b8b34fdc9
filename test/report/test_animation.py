import numpy as np
import pytest
from PIL import Image

from nys_koop_lqr_ros.base.errors import NysKoopError
from nys_koop_lqr_ros.plants import make_plant
from nys_koop_lqr_ros.report.animation import save_cloth_animation


def test_the_gif_shows_the_cloth_moving_in_real_time(tmp_path):
    plant = make_plant("cloth", mesh=4)
    run = plant.collect(1)[0].window(0, 10)
    save_cloth_animation(run, plant.task.target, tmp_path / "cloth.gif")
    with Image.open(tmp_path / "cloth.gif") as gif:
        assert (gif.n_frames, gif.info["duration"]) == (11, 50)
        first = np.asarray(gif.convert("L"))
        gif.seek(10)
        last = np.asarray(gif.convert("L"))
    scene = slice(0, first.shape[1] // 2)
    assert (first[:, scene] != last[:, scene]).mean() > 0.02


def test_a_run_that_is_no_cloth_is_refused(tmp_path):
    plant = make_plant("duffing")
    with pytest.raises(NysKoopError, match="square grid"):
        save_cloth_animation(plant.collect(1)[0], plant.task.target, tmp_path / "cloth.gif")
    assert not list(tmp_path.iterdir())

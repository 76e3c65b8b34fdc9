import numpy as np

from nys_koop_lqr_ros import load


def test_a_failure_at_a_reference_that_the_data_supplied_only_warns(tmp_path, nys_koop):
    rng, x = np.random.default_rng(0), [(40.0, 30.0)]
    heats = np.repeat(rng.uniform(0, 1, 60), 20)
    for heat in heats[:-1]:
        near, far = x[-1]
        x.append((0.9 * near + 2 + 4.5 * heat, 0.95 * far + 0.03 * near + 0.4))
    log, model = tmp_path / "heater.csv", tmp_path / "model.npz"
    rows = np.c_[np.arange(1200), rng.normal(x, 0.05), heats]
    np.savetxt(log, rows, delimiter=",", header="time,x1,x2,u", comments="")
    flags = "--state x* --input u --design lqr --lengthscale 1 --scaling standard --landmarks 30"
    nys_koop("train", log, *flags.split(), "--regularization", 1e-6, "-o", model)
    assert load(model).check.verdict == "failed"

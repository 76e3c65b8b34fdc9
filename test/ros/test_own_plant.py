"""The examples and the guide that take a plant of one's own to the node, run as a user would."""

import subprocess
import sys

import yaml
from manual import ROOT, blocks, commands, own_plant, text
from ros_rig import JointState, JointTrajectory, joints


def test_the_pendulum_reaches_a_set_point_that_python_sends(ros_environment, tmp_path):
    command = [sys.executable, str(ROOT / "examples/own_plant.py"), "-0.6", "0.3"]
    done = subprocess.run(
        command, cwd=tmp_path, env=ros_environment, capture_output=True, text=True, timeout=400
    )
    assert done.returncode == 0, done.stderr
    assert float(done.stdout.split()[-1]) < 0.01


def test_the_guides_nodes_take_its_reference(rig):
    page, model = "docs/own-plant.md", rig.folder / "model.npz"
    model.write_bytes(own_plant()[0])
    for node in ("plant", "controller"):
        (arguments,) = commands(page, f"koopman_{node}")
        given = {"-p": {}, "-r": {}}
        for flag, assignment in zip(arguments[1::2], arguments[2::2], strict=True):
            name, value = assignment.split(":=")
            given[flag][name] = yaml.safe_load(value.replace("/koopman", "koopman"))
        if node == "controller":  # A busy machine must not cause a fault.
            given["-p"] |= {"model": str(model), "state_timeout": 0, "rate_tolerance": 100}
        rig.start(node, given["-r"], **given["-p"])
    script = blocks(page, "python")[0].replace('"/koopman', f'"{rig.namespace}/koopman')
    assert rig.exit_status(rig.run([sys.executable, "-c", script])) == 0
    assert "`0.80 -0.50`" in text(page) and "0.80 -0.50" in rig.log()


def test_the_cloths_example_sends_its_path_and_reports_the_state(rig):
    corners = ["points[0].y", "points[7].y"]
    paths = rig.listen(JointTrajectory, "koopman_controller/trajectory")
    states = rig.node.create_publisher(JointState, "koopman_controller/tracking/state", 1)
    script = ROOT / "examples/move_the_cloth.py"
    process = rig.run([sys.executable, str(script), "--ros-args", "-r", f"__ns:={rig.namespace}"])
    state = joints([0.8, 0.7], corners)
    assert rig.exit_status(process, act=lambda: states.publish(state), every=0.1) == 0
    assert [path.joint_names for path in paths] == [corners]
    assert "y = 0.800 0.700" in rig.log()

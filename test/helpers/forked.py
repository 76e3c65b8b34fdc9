"""Starting a node by a fork of a process that has done its imports, which take most of its time.

The node is its real `main` in a process of its own. The interpreter's start and teardown are left
out, and its diagnostics come more often, since most tests wait for them. Tests of either start
theirs `fresh`.
"""

import multiprocessing
import os
import sys
from contextlib import contextmanager
from importlib import import_module

_SERVER = multiprocessing.get_context("forkserver")
_SERVER.set_forkserver_preload(
    [f"nys_koop_lqr_ros.ros.nodes.{node}" for node in ("controller", "excite", "plant")]
    + ["nys_koop_lqr_ros.ros.compensator"]
    + [f"numba.np.{name}" for name in ("arraymath", "linalg", "polynomial", "random")]
    + ["scipy.linalg", "rclpy.executors"]
)
HURRY = 4


def _hurry_diagnostics():
    from nys_koop_lqr_ros.ros.nodes.loop_node import LoopNode

    def create_timer(node, period, callback, *more, create=LoopNode.create_timer, **options):
        period /= HURRY if callback == node._each_second else 1
        return create(node, period, callback, *more, **options)

    LoopNode.create_timer = create_timer


def _become(module, arguments, environment, log):
    with open(log, "ab") as stream:
        os.dup2(stream.fileno(), 1)
        os.dup2(stream.fileno(), 2)
    os.environ.clear()
    os.environ.update(environment)
    sys.argv[1:] = arguments
    _hurry_diagnostics()
    import_module(module).main()


class Forked(_SERVER.Process):
    """A process with the names that tests know from `subprocess.Popen`."""

    @property
    def returncode(self):
        return self.exitcode

    def poll(self):
        return self.exitcode

    def send_signal(self, number):
        if self.exitcode is None:
            os.kill(self.pid, number)


@contextmanager
def forked_child(command, environment, log):
    """Like the package's `child`, for a command of the form `python -m MODULE …`."""
    _, _, module, *arguments = command
    log.touch()
    process = Forked(target=_become, args=(module, arguments, environment, log), daemon=True)
    process.start()
    try:
        yield process
    finally:
        process.terminate()
        process.join(10)
        process.kill()
        process.join()

"""Starting a node by a fork of a process that has done its imports, which take most of its time.

The node is its real `main` in a process of its own. Only the interpreter's start and teardown are
left out, so tests of those use `Rig.run`.
"""

import multiprocessing
import os
import sys
from contextlib import contextmanager
from importlib import import_module

_SERVER = multiprocessing.get_context("forkserver")
_SERVER.set_forkserver_preload(
    [f"nys_koop_lqr_ros.ros.nodes.{node}" for node in ("controller", "excite", "plant")]
    + [f"numba.np.{name}" for name in ("arraymath", "linalg", "polynomial", "random")]
    + ["scipy.linalg", "rclpy.executors"]
)


def _become(module, arguments, environment, log):
    with open(log, "ab") as stream:
        os.dup2(stream.fileno(), 1)
        os.dup2(stream.fileno(), 2)
    os.environ.clear()
    os.environ.update(environment)
    sys.argv[1:] = arguments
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

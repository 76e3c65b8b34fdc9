"""koopman_controller, noting the package's files that each turn with a command passes through.

It appends a line of JSON for each, from the files to their calls, to the file that TURNS names.
"""

import json
import os
import sys
from collections import Counter
from pathlib import Path

import nys_koop_lqr_ros
from nys_koop_lqr_ros.ros import controller_node
from nys_koop_lqr_ros.ros.nodes.control_thread import Loop

PACKAGE = f"{Path(nys_koop_lqr_ros.__file__).parent}{os.sep}"


def _profiled_turn(loop, turn=Loop._turn):
    calls, sent = Counter(), loop.outbox.sent

    def count(frame, event, argument):
        # Before Python 3.12 numba shows the hook its compiled functions too, with no module.
        interpreted = "__name__" in frame.f_globals
        if event == "call" and interpreted and frame.f_code.co_filename.startswith(PACKAGE):
            calls[frame.f_code.co_filename.removeprefix(PACKAGE)] += 1

    sys.setprofile(count)
    try:
        return turn(loop)
    finally:
        sys.setprofile(None)
        if loop.outbox.sent > sent:
            with open(os.environ["TURNS"], "a") as turns:
                print(json.dumps(calls), file=turns)


def main():
    Loop._turn = _profiled_turn
    controller_node.main()

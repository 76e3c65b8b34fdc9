"""The koopman_controller executable."""

from ..base.garbage import importing
from .startup.process import node_process


def main() -> None:
    with node_process() as process:
        with importing():
            from .nodes.controller import ControllerNode

        process.run(ControllerNode)


if __name__ == "__main__":
    main()

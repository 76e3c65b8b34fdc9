"""The koopman_controller executable."""

from .startup.process import run_node


def main() -> None:
    run_node("nodes.controller", "ControllerNode")


if __name__ == "__main__":
    main()

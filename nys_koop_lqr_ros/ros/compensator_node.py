"""The koopman_compensator executable."""

from .startup.process import run_node


def main() -> None:
    run_node("compensator", "CompensatorNode")


if __name__ == "__main__":
    main()

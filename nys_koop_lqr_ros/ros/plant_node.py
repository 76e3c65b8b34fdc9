"""The koopman_plant executable."""

from .startup.process import run_node


def main() -> None:
    run_node("nodes.plant", "PlantNode")


if __name__ == "__main__":
    main()

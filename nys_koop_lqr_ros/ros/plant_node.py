"""The koopman_plant executable."""

from ..base.garbage import importing
from .startup.process import node_process


def main() -> None:
    with node_process() as process:
        with importing():
            from .nodes.plant import PlantNode

        process.run(PlantNode)


if __name__ == "__main__":
    main()

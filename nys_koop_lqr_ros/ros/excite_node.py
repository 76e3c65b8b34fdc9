"""The koopman_excite executable."""

from ..base.garbage import importing
from .startup.process import node_process


def main() -> None:
    with node_process() as process:
        with importing():
            from .nodes.excite import ExciteNode

        process.run(ExciteNode)


if __name__ == "__main__":
    main()

"""The koopman_excite executable."""

from .process import node_process


def main() -> None:
    with node_process() as process:
        from .excite import ExciteNode

        process.run(ExciteNode)


if __name__ == "__main__":
    main()

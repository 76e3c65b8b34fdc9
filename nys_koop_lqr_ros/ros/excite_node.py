"""The koopman_excite executable."""

from .startup.process import run_node


def main() -> None:
    run_node("nodes.excite", "ExciteNode")


if __name__ == "__main__":
    main()

"""How often the verdict is true on generated plants.

python -m benchmarks.verdicts [FIRST LAST] [NAME=VALUE...]

Seeds below 1160 are for development. NAME=VALUE changes an entry of `constants.py` for this run.
"""

import ast
import multiprocessing
import sys
import warnings
from collections import Counter
from functools import partial

from nys_koop_lqr_ros.base import constants

from .reporting import print_table

HELD_OUT = 1160, 1319


def judged(changes: list[str], seed: int) -> tuple[str, bool, float]:
    """Return the verdict, whether the controller works, and its error on the path."""
    for name, _, value in (change.partition("=") for change in changes):
        getattr(constants, name)
        setattr(constants, name, ast.literal_eval(value))
    # These copy the constants as they are imported.
    from nys_koop_lqr_ros import Controller, NysKoopError, train

    from .generated.plant import GeneratedPlant
    from .generated.scoring import score

    warnings.simplefilter("ignore")
    plant = GeneratedPlant(seed)
    try:
        controller = train(plant.collect(), **plant.flags)
    except NysKoopError:
        return "failed", False, float("inf")
    assert isinstance(controller, Controller)
    verdict, found = controller.check.verdict, score(plant, controller)
    if (verdict == "passed") != found.works:
        print(f"Seed {seed} is {verdict}: {found}", file=sys.stderr, flush=True)
    return verdict, found.works, found.path


def main(arguments: list[str]) -> None:
    changes = [argument for argument in arguments if "=" in argument]
    first, last = [int(argument) for argument in arguments if "=" not in argument] or HELD_OUT
    with multiprocessing.get_context("spawn").Pool() as pool:
        results = pool.map(partial(judged, changes), range(first, last + 1), chunksize=1)
    counts = Counter(result[:2] for result in results)
    rows = [[v, counts[v, True], counts[v, False]] for v in ("passed", "unchecked", "failed")]
    print_table(f"Seeds {first} to {last} {' '.join(changes)}", ["Verdict", "Works", "Fails"], rows)
    paths = sorted(path for *_, path in results)
    print(f"\nThe median error on the path is {paths[len(paths) // 2]:.4f}.")


if __name__ == "__main__":
    main(sys.argv[1:])

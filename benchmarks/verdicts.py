"""How often the verdict is true on generated plants.

python -m benchmarks.verdicts [FIRST LAST] [NAME=VALUE...]

Seeds below 1160 are for development. NAME=VALUE changes a constant for this run: one of
`constants.py`, or of a module of `data`, `identification` or `design`.
"""

import ast
import multiprocessing
import pkgutil
import sys
import warnings
from collections import Counter
from functools import partial
from importlib import import_module
from itertools import chain

from nys_koop_lqr_ros import data, design, identification
from nys_koop_lqr_ros.base import constants

from .reporting import print_table

HELD_OUT = 1160, 1319


def change_constants(changes: list[str]) -> None:
    """Set the shared constants first, since modules copy those as they are imported."""
    pairs = (change.partition("=") for change in changes)
    values = {name: ast.literal_eval(value) for name, _, value in pairs}
    shared = values.keys() & vars(constants).keys()
    vars(constants).update({name: values[name] for name in shared})
    folders = (data, identification, design)
    found = (pkgutil.walk_packages(each.__path__, f"{each.__name__}.") for each in folders)
    modules = [import_module(module.name) for module in chain.from_iterable(found)]
    for name in values.keys() - shared:
        owners = [module for module in modules if name in vars(module)]
        if len(owners) != 1:
            raise ValueError(f"{name} is a constant of {len(owners)} modules, and not of one.")
        setattr(owners[0], name, values[name])


def judged(changes: list[str], seed: int) -> tuple[str, bool, float]:
    """Return the verdict, whether the controller works, and its error on the path."""
    change_constants(changes)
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

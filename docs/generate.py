"""Write the pages of docs/reference that follow from the code: `make docs`.

A new command, flag, node, parameter or public name is found without a change here.
"""

import inspect
import json
import pkgutil
import re
from collections.abc import Iterable, Iterator
from importlib import import_module
from pathlib import Path

import click

import nys_koop_lqr_ros
from nys_koop_lqr_ros import runtime
from nys_koop_lqr_ros.cli.main import main
from nys_koop_lqr_ros.plants import make_plant
from nys_koop_lqr_ros.runtime.parameters import AUTO, Spec, specs

DOCS = Path(__file__).resolve().parent
NOTICE = "`make docs` writes this page from the code. To change it, edit {}."

INTERNAL = {
    "course",
    "dynamics",
    "has_dynamics",
    "inner",
    "input_map",
    "matched",
    "one_step",
    "pack",
    "prepare_plan",
    "repeats",
    "roll_forward",
    "shown",
    "shown_names",
    "simulator",
    "simulator_map",
    "unpack",
    "with_dynamics",
}
"""Members of public classes that serve only the package's other modules."""


def pages() -> dict[Path, str]:
    """Return the text that each generated page should have."""
    writers = {"commands": _commands, "parameters": _parameters, "python": _python}
    return {
        DOCS / "reference" / f"{name}.md": "\n\n".join(filter(None, write())) + "\n"
        for name, write in writers.items()
    }


def node_settings() -> dict[str, type]:
    """Return each node's settings: koopman_plant has PlantSettings, somewhere in `runtime`."""
    found = {}
    for module in pkgutil.walk_packages(runtime.__path__, f"{runtime.__name__}."):
        found |= vars(import_module(module.name))
    setup = (DOCS.parent / "setup.py").read_text(encoding="utf-8")
    nodes = re.findall(r'"koopman_(\w+) = ', setup)
    return {f"koopman_{node}": found[f"{node.title()}Settings"] for node in nodes}


def _commands() -> Iterator[str]:
    yield "# Commands and flags"
    yield NOTICE.format("the commands' help")
    yield (
        "Each command follows `nys-koop`, and has `--help`. The exit status is 0 on success, 1 "
        "after an error or a failed verdict, 2 for a wrong command line and 130 after Ctrl-C. An "
        "output replaces an existing file only once it is complete. `V` stands for "
        "[a value for each channel](training.md#values), and `NAMES` for "
        "[channel names](data-formats.md#channel-names)."
    )
    context = click.Context(main)
    commands = {name: main.get_command(context, name) for name in main.list_commands(context)}
    summaries = (
        [f"[`{name}`](#{name})", _escaped(inspect.cleandoc(command.help).splitlines()[0])]
        for name, command in commands.items()
    )
    yield _table(["Command", "Purpose"], summaries)
    for name, command in commands.items():
        yield f"## {name}"
        arguments = command.collect_usage_pieces(click.Context(command))
        yield f"    nys-koop {name} {' '.join(arguments)}"
        for paragraph in inspect.cleandoc(command.help).split("\n\n"):
            verbatim = paragraph.startswith("\b")
            yield f"```\n{paragraph[2:]}\n```" if verbatim else _escaped(paragraph)
        rows = [_flag(each) for each in command.params if isinstance(each, click.Option)]
        yield _table(["Flag", "Takes", "Meaning"], rows)


def _flag(option: click.Option) -> tuple[str, ...]:
    names = ", ".join(f"`{name}`" for name in option.opts + option.secondary_opts)
    words = getattr(option.type, "choices", [option.metavar] if option.metavar else [])
    takes = ", ".join(f"`{word}`" for word in words)
    meaning = _escaped(option.help or "")
    if option.required:
        meaning += " Required."
    if option.show_default:
        meaning += f" Default: `{option.default}`."
    return names, takes, meaning


def _parameters() -> Iterator[str]:
    yield "# Node parameters"
    yield NOTICE.format("the settings in `nys_koop_lqr_ros/runtime/`")
    yield (
        "[Nodes](nodes.md#setting-parameters) says how and when to set them. dt is the period of "
        "the commands, in seconds."
    )
    for node, settings in node_settings().items():
        yield f"## {node}"
        rows = [_parameter(spec) for spec in specs(settings).values()]
        yield _table(["Parameter", "Default", "Takes", "Meaning"], rows)


def _parameter(spec: Spec) -> tuple[str, ...]:
    default = AUTO if spec.default is None else spec.default
    if default == "" or not isinstance(default, str):
        default = json.dumps(default)  # which is also YAML
    return f"`{spec.name}`", f"`{default}`", spec.accepts, _escaped(spec.description)


def _python() -> Iterator[str]:
    yield "# Python names"
    yield NOTICE.format("the docstrings")
    yield (
        "Import these names from `nys_koop_lqr_ros`, and `make_plant` from "
        "`nys_koop_lqr_ros.plants`. They keep working in later releases, and `__version__` tells "
        "the release. In a shape, d is the number of states and n_u that of inputs. Notes and "
        "suggestions go to the logger `nys_koop_lqr_ros`, at the level INFO."
    )
    yield (
        "Besides the members below, a `Controller` has its `model`, and its `check` with "
        "`verdict`, `summary` and `on_robot`. A plant has `reset(x=None)`, `step(u)`, "
        "`collect()` and `dt`."
    )
    public = {name: getattr(nys_koop_lqr_ros, name) for name in nys_koop_lqr_ros.__all__}
    public["make_plant"] = make_plant
    yield ", ".join(f"[`{name}`](#{name.lower()})" for name in public)
    for name, thing in public.items():
        yield f"## {name}"
        if not inspect.isclass(thing):
            yield f"`{name}{_signature(thing)}`"
        elif not issubclass(thing, Exception) and name not in ("Controller", "KoopmanModel"):
            yield f"`{name}{_signature(thing)}`"  # The other two come from functions.
        yield _docstring(thing)
        if inspect.isclass(thing):
            yield from _members(thing)


def _members(kind: type) -> Iterator[str]:
    for name, member in vars(kind).items():
        if name.startswith("_") or name in INTERNAL:
            continue
        if inspect.isfunction(member):
            yield f"**`{kind.__name__}.{name}{_signature(member)}`**"
            yield _docstring(member)
        elif inspect.isdatadescriptor(member) or hasattr(member, "func"):  # or a cached property
            yield f"**`{kind.__name__}.{name}`**"
            yield _docstring(member)


def _signature(function: object) -> str:
    """Return the arguments without their annotations, whose text differs between Pythons."""
    plain = []
    for each in inspect.signature(function).parameters.values():
        default = each.default
        if inspect.isfunction(default):
            default = ...
        if each.name != "self":
            plain.append(each.replace(annotation=each.empty, default=default))
    return str(inspect.Signature(plain)).replace("Ellipsis", "…")


def _docstring(thing: object) -> str:
    """Return a docstring as Markdown, with the entries of Args and the like as a list."""
    paragraphs = []
    for paragraph in (inspect.getdoc(thing) or "").split("\n\n"):
        title, _, body = paragraph.partition(":\n    ")
        if title == "Returns":
            paragraphs.append(f"Returns: {_escaped(body)}")
        elif title in ("Args", "Attributes", "Raises"):
            entries = (entry.partition(": ") for entry in re.split(r"\n {4}(?! )", body))
            items = "\n".join(f"- `{name}`: {_escaped(text)}" for name, _, text in entries)
            paragraphs.append(f"{title.replace('Args', 'Arguments')}:\n\n{items}")
        else:
            paragraphs.append(_escaped(paragraph))
    return "\n\n".join(paragraphs)


def _escaped(text: str) -> str:
    """Join the lines, and keep a wildcard outside code from starting italics."""
    parts = " ".join(text.split()).split("`")
    parts[::2] = [re.sub(r"(?<!\*)\*(?!\*)", r"\\*", part) for part in parts[::2]]
    return "`".join(parts)


def _table(header: list[str], rows: Iterable[Iterable[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    cells = (" | ".join(cell.replace("|", r"\|") for cell in line) for line in lines)
    return "\n".join(f"| {line} |" for line in cells)


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")

"""Finding a description's meshes, and doing without those that carry no mass."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from ...base.errors import NysKoopError

READABLE = (".stl", ".obj", ".msh")


def find_mesh(name: str, folder: Path, meshdir: str = "") -> Path | None:
    """Return the file that a description in `folder` means by a path or a URI, if there is one."""
    name = name.replace("\\", "/")
    scheme, _, path = name.rpartition("://")
    if scheme in ("package", "model"):
        package, _, inside = path.partition("/")
        places = [root / inside for root in _package_folders(package, folder)]
    else:
        # Where it misses an included file's mesh, MuJoCo puts that file's folder in front.
        inside = path.removeprefix(f"{folder.as_posix()}/")
        places = [folder / meshdir / path, folder / path, folder / meshdir / inside]
    return next(filter(os.path.isfile, [*places, folder / meshdir / Path(path).name]), None)


def _package_folders(package: str, folder: Path) -> Iterator[Path]:
    """Yield where a ROS package may be: around the description, then in the sourced workspaces."""
    for above in (folder, *folder.parents):
        if _package_name(above) == package:
            yield above
        yield above / package
    for variable, below in (("AMENT_PREFIX_PATH", "share"), ("ROS_PACKAGE_PATH", "")):
        for prefix in filter(None, os.environ.get(variable, "").split(os.pathsep)):
            yield Path(prefix, below, package)
    yield from (folder, folder.parent)  # a copy of the package under another name


def _package_name(folder: Path) -> str:
    try:
        return ElementTree.parse(folder / "package.xml").findtext("name", "").strip()
    except (OSError, ElementTree.ParseError):
        return ""


def settle_meshes(spec: Any, path: Path) -> list[str]:
    """Keep only the meshes from which a moving body takes its mass, and return notes.

    With no contacts and no rendering, the others have no effect.
    """
    needed = {geom.meshname: body.name for body, geom in _weighed(spec, spec.worldbody, False)}
    missing, dropped = [], set()
    for mesh in list(spec.meshes):
        if not mesh.file:
            continue
        name = mesh.name or Path(mesh.file).stem
        found = find_mesh(mesh.file, path.absolute().parent, spec.meshdir)
        if name not in needed:
            missing += [] if found else [mesh.file]
            dropped.add(name)
            spec.delete(mesh)
        elif found and found.suffix.lower() in READABLE:
            mesh.name, mesh.file = name, str(found)
        else:
            raise NysKoopError(
                f"{path}: {needed[name] or 'a body'} takes its mass from the mesh {mesh.file}, "
                f"{_trouble(mesh.file, found)}, or give the body an <inertial>."
            )
    for geom in list(spec.geoms):
        if geom.meshname in dropped:
            spec.delete(geom)
    if not missing:
        return []
    more = f" and {len(missing) - 1} more" if len(missing) > 1 else ""
    return [f"Cannot find the mesh {missing[0]}{more}. No mass depends on that, so it is left out."]


def _trouble(name: str, found: Path | None) -> str:
    if found:
        return "whose format MuJoCo cannot read. Convert it to STL or OBJ"
    if name.startswith("package://"):
        package = name.split("/")[2]
        return f"which is missing. Source the workspace that holds the package {package}"
    return "which is missing. Put the file there, counting from the description's folder"


def _weighed(spec: Any, body: Any, moves: bool) -> Iterator[tuple[Any, Any]]:
    """Yield each moving body with each of its shapes that adds to its mass."""
    moves = moves or bool(body.joints)
    least, most = spec.compiler.inertiagrouprange
    never, always = (int(spec.compiler.inertiafromgeom) == choice for choice in (0, 1))
    if moves and not never and (always or not body.explicitinertial):
        for geom in body.geoms:
            if least <= geom.group <= most and geom.mass != 0 and (geom.density or geom.mass > 0):
                yield body, geom
    for child in body.bodies:
        yield from _weighed(spec, child, moves)

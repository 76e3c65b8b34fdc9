"""Reading an MJCF or URDF file."""

import codecs
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import mujoco

from ...base.arrays import Array
from ...base.errors import NysKoopError
from .meshes import settle_meshes
from .urdf import passive_joints, urdf_spec


@dataclass(frozen=True, eq=False)
class Description:
    """A robot as its file gives it, less its contacts, sensors and looks.

    Attributes:
        spec: The MjSpec, to be edited and compiled again.
        model: The MjModel before any such edit.
        home: The positions of the keyframe `home`, else of the first, else the file's own.
        passive: The joints of a URDF that have no motor.
        notes: What the user should know of how the file was taken.
    """

    path: Path
    spec: Any
    model: Any
    home: Array
    passive: frozenset[str]
    notes: list[str]

    def error(self, message: str) -> NysKoopError:
        """Return an error about this file."""
        return NysKoopError(f"{self.path}: {message}")

    def joint_name(self, joint: int) -> str:
        """Return a joint's name, or one made of its number."""
        return self.model.joint(joint).name or f"joint{joint + 1}"

    def compile(self) -> Any:
        """Return the MjModel of `spec` as it is now."""
        with _explained(self.path):
            return self.spec.compile()


def read_description(path: Path) -> Description:
    """Read a file, or raise naming what keeps it from being simulated."""
    root, passive, notes = _parse(path), frozenset[str](), list[str]()
    with _explained(path):
        if root.tag == "robot":
            passive = passive_joints(root)
            spec, notes = urdf_spec(root)
        else:
            spec = _mjcf_spec(root, path)
        _strip(spec)
        notes += settle_meshes(spec, path)
        model = spec.compile()
    keys = [model.key(index).name for index in range(model.nkey)]
    home = model.key_qpos[keys.index("home") if "home" in keys else 0] if keys else model.qpos0
    for key in list(spec.keys):  # their sizes would not fit other actuators
        spec.delete(key)
    return Description(path, spec, model, home.copy(), passive, notes)


@contextmanager
def quiet() -> Iterator[None]:
    """Keep MuJoCo from printing its warnings and leaving a MUJOCO_LOG.TXT behind."""
    before = mujoco.get_mju_user_warning()
    mujoco.set_mju_user_warning(lambda _: None)
    try:
        yield
    finally:
        mujoco.set_mju_user_warning(before)


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        with quiet():
            yield
    except NysKoopError:
        raise
    except (ValueError, mujoco.FatalError) as error:
        cause = " ".join(str(error).replace("XML Error: ", "").replace("Error: ", "").split())
        raise NysKoopError(f"MuJoCo cannot load {path}: {cause}") from None


def _parse(path: Path) -> ElementTree.Element:
    try:
        raw = path.read_bytes()
        wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        root = ElementTree.fromstring(raw.decode("utf-16").lstrip() if wide else raw.lstrip())
    except OSError as error:
        raise NysKoopError(
            f"Cannot read {path}: {error.strerror}. Give the path of an MJCF or URDF file."
        ) from None
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        raise NysKoopError(f"{path} is not valid XML: {error}. Give an MJCF or URDF.") from None
    if any("xacro" in node.tag or "${" in "".join(node.attrib.values()) for node in root.iter()):
        raise NysKoopError(f"{path} holds xacro macros. Expand them: xacro {path} > robot.urdf")
    if root.tag not in ("mujoco", "robot"):
        raise NysKoopError(
            f"{path} starts with <{root.tag}>, not the <mujoco> of an MJCF or the <robot> of a "
            "URDF. Convert it to one of those."
        )
    return root


def _mjcf_spec(root: ElementTree.Element, path: Path) -> Any:
    if root.find(".//include") is None and root.find("asset/model") is None:
        # From a file, MuJoCo takes only UTF-8 under a name that ends in .xml.
        return mujoco.MjSpec.from_string(ElementTree.tostring(root, encoding="unicode"))
    return mujoco.MjSpec.from_file(str(path.absolute()))


def _strip(spec: Any) -> None:
    """Remove what has no effect on motion in free space, but may name files or shapes."""
    spec.option.disableflags |= int(mujoco.mjtDisableBit.mjDSBL_CONTACT)
    for material in spec.materials:
        material.textures = [""] * len(material.textures)
    for element in (*spec.sensors, *spec.pairs, *spec.skins, *spec.textures):
        spec.delete(element)

"""Metadata lives here, not in pyproject.toml: colcon ignores the scripts of a [project] table."""

import re
from glob import glob
from pathlib import Path

from setuptools import find_packages, setup

NAME = "nys_koop_lqr_ros"
HERE = Path(__file__).resolve().parent
PACKAGE = (HERE / NAME / "__init__.py").read_text(encoding="utf-8")

setup(
    name=NAME,
    version=re.search(r'__version__ = "(.*)"', PACKAGE)[1],
    description="Learn a Nyström kernel Koopman model from logs and run its LQR in a ROS 2 node",
    long_description=(HERE / "README.md").read_text(encoding="utf-8"),
    long_description_content_type="text/markdown",
    license="MIT",
    python_requires=">=3.10",
    packages=find_packages(include=[NAME, f"{NAME}.*"]),
    package_data={
        NAME: ["py.typed"],
        f"{NAME}.export": ["c/*.[ch]"],
        f"{NAME}.plants": ["descriptions/*.xml"],
        f"{NAME}.report": ["*.jinja"],
    },
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        (f"share/{NAME}/launch", glob("launch/*.launch.py")),
        (f"share/{NAME}/config", glob("config/*.*")),
    ],
    install_requires=[
        "click>=8.0",
        "jinja2>=3.0",
        "lz4>=3.1",
        "matplotlib>=3.5",
        "numba>=0.55,!=0.58.0",  # that one installs beside NumPy 1.21, and then refuses it
        "numpy>=1.21",
        "pandas>=1.3",
        "pillow>=9.0",
        "pyyaml>=5.3",
        "rich>=11.2",
        "rosbags>=0.10",
        "scipy>=1.8",
        "threadpoolctl>=3.1",
    ],
    extras_require={
        "ros": [
            "ros-rclpy[fastrtps]",
            "ros-action-msgs",
            "ros-diagnostic-msgs",
            "ros-geometry-msgs",
            "ros-lifecycle-msgs",
            "ros-nav-msgs",
            "ros-rosgraph-msgs",
            "ros-sensor-msgs",
            "ros-std-msgs",
            "ros-std-srvs",
            "ros-trajectory-msgs",
            "ros-visualization-msgs",
        ],
        "logs": [
            "h5py>=3.6",
            "openpyxl>=3.0",
            "pyarrow>=10",
            "pyulog>=1.0",
        ],
        "dask": ["dask[distributed]"],
        "mujoco": ["mujoco>=3.3.5"],
        "test": ["pytest", "pytest-xdist", "hypothesis", "gymnasium", "scikit-learn"],
    },
    entry_points={
        "console_scripts": [
            f"nys-koop = {NAME}.cli.main:main",
            f"koopman_controller = {NAME}.ros.controller_node:main",
            f"koopman_compensator = {NAME}.ros.compensator_node:main",
            f"koopman_plant = {NAME}.ros.plant_node:main",
            f"koopman_excite = {NAME}.ros.excite_node:main",
        ]
    },
)

"""A robot's statics and inertia, in the coordinates of its free joints."""

from typing import Any

import mujoco
import numpy as np
from numpy.polynomial import polynomial

from ...base.arrays import Array
from .roles import Roles


class Linkage:
    """A pose is the n positions of the free joints. Followers go along, and locked joints stay.

    Attributes:
        dofs: The places of the free joints in MuJoCo's velocities.
        places: Their places in its positions.
        driven: (n,) whether each has a motor.
    """

    def __init__(self, model: Any, roles: Roles, home: Array) -> None:
        self.model, self._data, self._home = model, mujoco.MjData(model), home
        self.dofs, self.places = model.jnt_dofadr[roles.free], model.jnt_qposadr[roles.free]
        self.driven = np.isin(roles.free, roles.driven)
        self._followers = roles.followers

    def expand(self, pose: Array) -> tuple[Array, Array]:
        """Return all of MuJoCo's positions, and the (nv, n) slopes of them by the pose."""
        model, qpos = self.model, self._home.copy()
        qpos[self.places] = pose
        slopes = np.eye(model.nv)[:, self.dofs]
        for _ in self._followers:  # once for each, as one may follow another follower
            for joint, (leader, terms) in self._followers.items():
                own, other = model.jnt_qposadr[[joint, leader]]
                moved = qpos[other] - model.qpos0[other]
                qpos[own] = model.qpos0[own] + polynomial.polyval(moved, terms)
                ratio = polynomial.polyval(moved, polynomial.polyder(terms))
                slopes[model.jnt_dofadr[joint]] = ratio * slopes[model.jnt_dofadr[leader]]
        return qpos, slopes

    def load(self, pose: Array) -> Array:
        """Return the (n,) forces that keep a pose still against gravity and springs."""
        slopes = self._pose(pose)
        mujoco.mj_fwdVelocity(self.model, self._data)
        return slopes.T @ (self._data.qfrc_bias - self._data.qfrc_passive)

    def inertia(self, pose: Array) -> Array:
        """Return the (n, n) mass matrix."""
        slopes = self._pose(pose)
        momenta = np.empty(slopes.T.shape)
        for row, speeds in zip(momenta, slopes.T.copy(), strict=True):
            mujoco.mj_mulM(self.model, self._data, row, speeds)
        return momenta @ slopes

    def drag(self, pose: Array) -> tuple[Array, Array]:
        """Return each joint's viscous damping and its dry friction."""
        slopes = self.expand(pose)[1]
        return self.model.dof_damping @ slopes**2, self.model.dof_frictionloss @ np.abs(slopes)

    def balanced(self, pose: Array) -> Array:
        """Return `pose` with its passive joints at the nearest equilibrium, stable or not."""
        from scipy.optimize import least_squares

        passive, pose = ~self.driven, pose.copy()

        def unbalanced(values: Array) -> Array:
            pose[passive] = values
            return self.load(pose)[passive]

        if passive.any():
            pose[passive] = least_squares(unbalanced, pose[passive]).x
        return pose

    def tool(self, pose: Array) -> Array:
        """Return where in the world the centre of mass of the last joint's link is."""
        self._pose(pose)
        return self._data.xipos[self.model.dof_bodyid[self.dofs[-1]]].copy()

    def _pose(self, pose: Array) -> Array:
        self._data.qpos[:], slopes = self.expand(pose)
        mujoco.mj_fwdPosition(self.model, self._data)
        return slopes

"""Each control law in NumPy and SciPy, from the model file alone, to port to another language.

    python port_a_law.py MODEL.npz  # prints the command at the saved reference

It imports nothing from the package. docs/reference/porting.md explains it, and the tests compare
its commands with the package's.
"""

import json
import sys

import numpy as np
from scipy.interpolate import interp1d
from scipy.linalg import solve_discrete_are
from scipy.optimize import lsq_linear, minimize


class File(dict):
    """The arrays by name, the header, and the controller's limits."""

    def __init__(self, path, part=None):
        super().__init__(np.load(path))
        self.header = json.loads(self["header"].item())
        assert self.header["format_version"] in (1, 2, 3)
        if part:
            self.header = self.header[part]
            self.update({name.removeprefix(f"{part}_"): array for name, array in self.items()})
        self.law, self.N = self.header["controller"], self.header["delays"]
        self.d, self.n_u = len(self["reference"]), len(self["holding_input"])
        self.low, self.high = self.bound("input_min", -np.inf), self.bound("input_max", np.inf)
        self.most_change = self.bound("rate_limit", np.inf) * self.header["dt"]
        bend = self.bound("acceleration_limit", np.inf, self.n_u) * self.header["dt"] ** 2
        self.bend, self.change, self.goal = 0.99999 * bend, np.zeros(self.n_u), None
        self.zero = np.zeros(self.n_u)  # the effect of no command

    def bound(self, key, absent, size=None):
        values = self.law.get(key) or [None] * (size or self.d)
        return np.array([absent if value is None else value for value in values])

    def limit(self, wanted, last):
        goal, most = np.clip(wanted, self.low, self.high), self.most_change
        before = last if self.goal is None else self.goal
        paced = np.clip(wanted, last - most, last + most)
        for i in np.flatnonzero(np.isfinite(self.bend)):
            bend, own = self.bend[i], np.clip(goal[i] - before[i], -most[i], most[i])
            gap = goal[i] - own - last[i]
            step = np.clip(own + np.sign(gap) * stoppable(abs(gap), bend), -most[i], most[i])
            down, up = (stoppable(way[i], bend) for way in (last - self.low, self.high - last))
            step = np.clip(np.clip(step, -down, up), self.change[i] - bend, self.change[i] + bend)
            paced[i] = last[i] + step
        u, self.goal = np.clip(paced, self.low, self.high), goal
        self.change = np.clip(u - last, self.change - self.bend, self.change + self.bend)
        return u


def stoppable(way, bend):
    """The longest step that ends within `way`, if each later one is `bend` shorter."""
    if not 0 < way < np.inf:
        return max(way, 0)
    later = (np.sqrt(1 + 8 * way / bend) - 1) // 2
    return way / (later + 1) + bend * later / 2


KERNELS = {
    "matern12": lambda rho: np.exp(-rho),
    "matern32": lambda rho: (1 + 3**0.5 * rho) * np.exp(-(3**0.5) * rho),
    "matern52": lambda rho: (1 + 5**0.5 * rho + 5 * rho**2 / 3) * np.exp(-(5**0.5) * rho),
    "rbf": lambda rho: np.exp(-(rho**2) / 2),
    "thin_plate": lambda rho: rho**2 * np.log(np.where(rho > 0, rho, 1)),
}


class Feedback:
    """The `lqr` and `refined` laws, at the saved reference or at r."""

    def __init__(self, file, r=None):
        self.file, self.r = file, file["reference"] if r is None else r
        follows = r is not None and file.law["hold"]
        u_ref = holding_input(file, r) if follows else file["holding_input"]
        self.offset = u_ref + self.feedback([self.r] * (file.N + 1) + [u_ref] * file.N)
        self.states, self.sent = None, [u_ref] * file.N  # the past, newest first
        self.last, self.integral = np.zeros(file.n_u), np.zeros(file.n_u)

    def feedback(self, parts):
        file, s = self.file, np.concatenate(parts)
        rho = np.linalg.norm((s - file["landmarks"]) / file["lengthscale"], axis=1)
        k = KERNELS[file.header["kernel"]](rho)
        return file["kernel_weights"] @ k + file["state_weights"] @ s

    def command(self, x):
        file = self.file
        self.states = [x, *(self.states or [x] * file.N)][: file.N + 1]
        wanted = self.offset - self.feedback(self.states + self.sent) + self.integral
        self.last = u = file.limit(wanted, self.last)
        change = file["integral_gain"] @ (self.r - x)
        self.integral = self.integral + np.where(change * (wanted - u) <= 0, change, 0)
        self.sent = [u, *self.sent][: file.N]
        return u


class Dynamics:
    """The nonlinear model of one step, with the latency that the predictor does not cover."""

    def __init__(self, file):
        self.file, self.d, self.n_u, self.n_y = file, file.d, file.n_u, file.d * (file.N + 1)
        latency = np.zeros(file.n_u) + file.header["one_step"].get("latency", 0)
        self.lead = int(latency.min())
        self.rest_of_latency = latency - self.lead
        self.commands = file.N + int(np.ceil(self.rest_of_latency.max()))  # those in s
        self.H = file.get("one_step_friction", np.zeros((self.d, 0)))
        self.S = file.get("one_step_friction_speeds", np.zeros((0, self.n_y)))
        reach = file.get("one_step_reach", np.outer([-np.inf, np.inf], np.ones(self.d)))
        self.reach = np.tile(reach, file.N + 1)

    def at_rest(self, x, u):
        return np.concatenate([x] * (self.file.N + 1) + [u] * self.commands)

    def without_friction(self, s, u):
        names = "F", "f", "E", "N", "landmarks", "lengthscale"
        F, f, E, theta, landmarks, lengthscale = (self.file[f"one_step_{name}"] for name in names)
        y, sent = s[: self.n_y], np.append(u, s[self.n_y :]).reshape(-1, self.n_u)
        v = np.column_stack(
            [
                np.interp(np.arange(self.file.N + 1) + late, np.arange(len(sent)), sent[:, j])
                for j, late in enumerate(self.rest_of_latency)
            ]
        )  # v_t to v_{t−N}, in rows
        rho = np.linalg.norm((np.clip(y, *self.reach) - landmarks) / lengthscale, axis=1)
        bend = np.append(1, v[0])[: len(theta)] @ (theta @ KERNELS["rbf"](rho))
        return F @ np.append(y, v[1:]) + f + E @ v[0] + bend

    def predict(self, s, u):
        return self.without_friction(s, u) + self.H @ np.tanh(self.S @ s[: self.n_y])

    def shift(self, s, x, u):
        """Return the next s, once u has led to x."""
        y, sent = s[: self.n_y], s[self.n_y :]
        return np.append(np.append(x, y)[: len(y)], np.append(u, sent)[: len(sent)])

    def slopes(self, x, u):
        """Return A and B of s⁺ ≈ A s + B u, at rest at x under u."""
        s = self.at_rest(x, u)

        def after(point):
            s, u = np.split(point, [-self.n_u])
            return self.shift(s, self.without_friction(s, u), u)

        point, speeds = np.append(s, u), self.S @ s[: self.n_y]
        steps = 1e-4 * np.eye(len(point))
        both = np.column_stack([(after(point + h) - after(point - h)) / 2e-4 for h in steps])
        secants = (np.tanh(speeds + 10) - np.tanh(speeds - 10)) / 20
        both[: self.d, : self.n_y] += self.H * secants @ self.S
        return np.split(both, [-self.n_u], axis=1)


def spread(file, kind):
    """The standard deviations. A channel that never varied takes the largest of the others."""
    std, mean = (np.array(file.header["data"][f"{kind}_{key}"]) for key in ("std", "mean"))
    flat = (std <= 1e-12 * abs(mean)) | (std < min(1e-8, 1e-6 * std.max()))
    return np.where(flat, 1 if flat.all() else std[~flat].max(), std)


def holding_input(file, r):
    """The constant command that keeps the plant at the equilibrium nearest to r."""
    plant, data, d, n_u = Dynamics(file), file.header["data"], file.d, file.n_u
    x_std, u_std, u = spread(file, "state"), spread(file, "input"), np.array(data["input_mean"])
    below, above = np.maximum(file.low, data["input_min"]), np.minimum(file.high, data["input_max"])
    preferred = np.where((below < file.zero) & (above > file.zero), file.zero, u) / u_std
    weight, free = 100 / file["one_step_step_size"], np.full(d, np.inf)
    bounds = np.append(-free, file.low / u_std), np.append(free, file.high / u_std)
    for _ in range(2):
        A, B = (slope[:d] for slope in plant.slopes(r, u))
        by_state = A[:, : plant.n_y].reshape(d, -1, d).sum(axis=1) - np.eye(d)
        by_input = B + A[:, plant.n_y :].reshape(d, plant.commands, n_u).sum(axis=1)
        drift = plant.predict(plant.at_rest(r, u), u) - r - by_input @ u
        rows = weight[:, None] * np.hstack([by_state * x_std, by_input * u_std])
        M, N = rows[:, :d], rows[:, d:]
        left = np.diag(N.T @ np.linalg.solve(np.eye(d) + M @ M.T, N))
        tiny = np.sqrt(min(1e-9 * np.sum(N**2, axis=0).max(), 1e-4 * left.max()) + 1e-12)
        rows = np.vstack([rows, np.diag([1] * d + [tiny] * n_u)])
        wanted = np.concatenate([-weight * drift, np.zeros(d), tiny * preferred])
        u = lsq_linear(rows, wanted, bounds, "bvls", tol=1e-14).x[d:] * u_std
    small = abs(u / u_std).max() < 0.002 + min(file.header["one_step"]["error"], 1) / 2
    allowed = (file.low <= 0).all() and (file.high >= 0).all() and abs(preferred).max() < 0.002
    return np.zeros(n_u) if small and allowed and "input_map" not in file else u


class Scheduled:
    """The `scheduled` law at the reference r, for a plant that is under the command `last`."""

    def __init__(self, file, r, last):
        self.file, self.r, self.last, self.plant = file, r, last, Dynamics(file)
        self.u_ref, d, Q, R = holding_input(file, r), file.d, file["Q"], file["design_R"]
        self.s_r = self.plant.at_rest(r, self.u_ref)
        self.drift = self.plant.predict(self.s_r, self.u_ref) - r
        A, B = self.plant.slopes(r, self.u_ref)
        self.P = solve_discrete_are(A, B, np.pad(Q, (0, len(A) - d)), R)
        self.K = np.linalg.solve(R + B.T @ self.P @ B, B.T @ self.P @ A)

        u_std = spread(file, "input")
        settle = np.linalg.inv(np.eye(len(A)) - A + B @ self.K)  # from a constant push to s
        effect = (settle @ B * u_std)[:d]
        weighed = (np.diag(Q) > 0) / spread(file, "state")
        _, strengths, mixes = np.linalg.svd(weighed[:, None] * effect)
        useful, spare = np.split(mixes, [np.sum(strengths > 0.003 * strengths[0])])
        effect = effect @ useful.T
        cancel = np.linalg.pinv(effect.T @ Q @ effect) @ effect.T @ Q @ settle[:d, :d]
        self.M = -u_std[:, None] * useful.T @ cancel
        self.to_spare = u_std[:, None] * spare.T @ spare / u_std
        self.settled = settle @ B @ self.M + settle[:, :d]  # from w to s, under this law

        alone, closed = (abs(np.linalg.eigvals(each)).max() for each in (A, A - B @ self.K))
        self.recovers, self.backlog = np.isfinite(file.bend).any() and alone**3 < closed, 0
        self.w, self.a, self.calls = np.zeros(d), np.zeros(file.n_u), 0
        self.on_their_way = [last] * self.plant.lead  # oldest first

    def decide(self, ahead):
        """Return the wanted command, and the one whose cut by the limits is to be shared out."""
        u = self.u_ref - self.K @ (ahead - self.s_r) + self.M @ (self.drift + self.load) + self.a
        return u, u

    def command(self, x):
        file, plant, g = self.file, self.plant, self.file.law["observer_gain"]
        self.s = plant.shift(self.s, x, self.acting) if self.calls else plant.at_rest(x, self.last)
        if self.calls > plant.lead + plant.commands:  # the model no longer rests on a guessed past
            most = 3 * file["one_step_step_size"]
            self.w = self.w + g * np.clip(x - self.expected, -most, most)
        ahead = self.s
        for u in self.on_their_way:
            ahead = plant.shift(ahead, plant.predict(ahead, u) + self.w, u)

        both, beta = np.append(ahead, self.w), file.law.get("estimator_gain", 1)
        prior, trend = (self.prior, self.trend) if self.calls else (both, 0)
        self.trend = trend + beta * (2 - beta) * (both - prior - trend)
        ahead, self.load = np.split(prior + beta * self.trend, [-file.d])

        wanted, asked = self.decide(shown := ahead + self.backlog)
        self.last = file.limit(wanted, self.last)
        after, unlimited = (
            plant.shift(s, plant.predict(s, u) + self.load, u)
            for s, u in ((ahead, self.last), (shown, file.goal))
        )
        self.prior, self.backlog = np.append(after, self.load), self.recovers * (unlimited - after)
        cut = np.clip(asked, file.low, file.high) - asked
        refused = cut.any() or np.minimum(self.last - file.low, file.high - self.last).min() < 1e-9
        self.a = self.a + g * self.to_spare @ cut if refused else self.a * (1 - g / 10)
        self.acting, *self.on_their_way = [*self.on_their_way, self.last]
        self.expected, self.calls = plant.predict(self.s, self.acting) + self.w, self.calls + 1
        return self.last


class Predictive(Scheduled):
    """The `mpc` law, by a general solver that is far too slow for a robot."""

    plan = None

    def decide(self, ahead):
        file, plant, d, T = self.file, self.plant, self.file.d, self.file.law["horizon"]
        push = self.drift + self.load
        x_goal = self.r + (self.settled @ push)[:d]
        u_goal = self.u_ref + (self.M - self.K @ self.settled) @ push + self.a
        least = file.bound("state_min", -np.inf) + file["state_clearance"]
        most = file.bound("state_max", np.inf) - file["state_clearance"]

        def cost(plan):
            s, total = ahead, 0
            for u in plan.reshape(T, -1):
                error, effort, x = s[:d] - x_goal, u - u_goal, plant.predict(s, u) + self.load
                heading = x + 2 * (x - s[:d])
                total += error @ file["Q"] @ error + effort @ file["design_R"] @ effort
                total += file["state_penalty"] @ (heading - np.clip(heading, least, most)) ** 2
                s = plant.shift(s, x, u)
            error = s - plant.at_rest(x_goal, u_goal)
            return total + error @ self.P @ error

        def room(plan):
            changes = np.diff([self.last, *plan.reshape(T, -1)], axis=0)
            return (np.minimum(file.most_change, 1e6) - [changes, -changes]).ravel()

        start = np.tile(self.last, T) if self.plan is None else self.plan
        bounds, rates = [*zip(file.low, file.high, strict=True)] * T, {"type": "ineq", "fun": room}
        self.plan = minimize(cost, start, bounds=bounds, constraints=rates, method="SLSQP").x
        return self.plan[: file.n_u], u_goal


class Mapped(File):
    """A file with an input map. Laws work in effects, and `sent` is the command to send."""

    def __init__(self, path, last):
        super().__init__(path)
        self.plain, self.a = File(path), self.header["one_step"]["input_lag"]
        self.commands, self.effects = self["input_map"]
        self.low, self.high, self.zero = map(self.effect, (self.low, self.high, self.zero))
        self["holding_input"] = self.effect(self["holding_input"])
        self.sent = self.w = last  # w follows the commands, as the actuator does

    def effect(self, u, inverse=False):
        x, y = (self.effects, self.commands) if inverse else (self.commands, self.effects)
        curves = (
            interp1d(*knots, fill_value="extrapolate") for knots in zip(x.T, y.T, strict=True)
        )
        return np.array([curve(value) for curve, value in zip(curves, u, strict=True)])

    def limit(self, wanted, last):
        a, now = self.a, self.effect(self.w)
        way = (self.effect(a * now + (1 - a) * wanted, inverse=True) - self.w) / (1 - a)
        change, slight = abs(wanted - now), 0.01 * (self.commands[-2] - self.commands[1])
        most = change * (2 + change / slight)  # a slight change does not leap a dead zone
        self.sent = self.plain.limit(self.w + np.clip(way, -most, most), self.sent)
        effect, self.goal = (
            (self.effect(a * self.w + (1 - a) * u) - a * now) / (1 - a)
            for u in (self.sent, self.plain.goal)
        )
        self.w = a * self.w + (1 - a) * self.sent
        return effect


class Encoder:
    """From a field's points, of which some may be NaN, to the keys that its law takes."""

    def __init__(self, file):
        self.mean, self.modes = file["field_mean"], file["field_modes"]
        self.noise, self.keys = np.mean(file["field_residual"] ** 2), file.header["encoder_keys"]
        self.directions = np.linalg.qr(self.modes[:, : len(self.keys)])[0]

    def __call__(self, x):
        seen = np.isfinite(x)
        W, offset = self.modes[seen], x - self.mean
        amounts = np.linalg.solve(W.T @ W + self.noise * np.eye(W.shape[1]), W.T @ offset[seen])
        whole = np.where(seen, offset, self.modes @ amounts)
        return (self.mean + self.directions @ (whole @ self.directions))[self.keys]

    def decode(self, z):
        amounts = np.linalg.solve(self.directions[self.keys], z - self.mean[self.keys])
        return self.mean + self.directions @ amounts


def first_command(path):
    """Choose the file's law, and return its command for a plant at rest at the reference."""
    file = File(path)
    if "keys" in file.header:
        file = File(path, "keys")
    r, last = file["reference"], file["holding_input"]
    if file.law["design"] in ("lqr", "refined"):
        law = Feedback(file)
        law.last = last
        return law.command(r)
    kind = Predictive if file.law["design"] == "mpc" else Scheduled
    if "input_map" not in file:
        return kind(file, r, last).command(r)
    mapped = Mapped(path, last)
    kind(mapped, r, mapped.effect(last)).command(r)
    return mapped.sent


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    print(first_command(sys.argv[1]))

"""Saying how a loop is doing, and why nothing is happening when nothing is."""

import time
from collections import Counter, deque
from typing import Any

import numpy as np
from rclpy.node import Node
from rclpy.qos import QoSCompatibility, qos_check_compatible

from ...data.channels import shorten
from ...runtime.periods import uneven_steps
from ...runtime.supervisor import Report
from .control_thread import Loop

GRACE = 1.5  # s that discovery may take before a missing peer is worth a word
CONFLICTS = ("publishers", "sources")
"""The kinds of trouble that matter in a fault too, since they may be its cause."""
IGNORED = (
    "Its driver may be ignoring commands that change too fast: lower command_rate_limit and "
    "command_acceleration_limit"
)


class Diagnosis:
    """Looks at a loop about once a second, off the control thread."""

    def __init__(self, node: Node, loop: Loop) -> None:
        self._node, self._loop = node, loop
        self._started = self._time = time.monotonic()
        self._before: Counter[str] = Counter()
        self._periods: deque[float] = deque(maxlen=5)

    def examine(self) -> tuple[dict[str, str], dict[str, Any]]:
        """Return the troubles since the last call, by kind, and the figures."""
        loop, now = self._loop, time.monotonic()
        supervisor = loop.supervisor
        with supervisor.lock:
            report, subscribers, own = (
                supervisor.report(),
                loop.outbox.subscribers,
                loop.outbox.listening,
            )
        counts, period, latencies = report.counts, report.period, loop.take_latencies()
        new, seconds = counts - self._before, max(now - self._time, 1e-3)
        self._before, self._time = counts, now
        figures = {
            "state_rate_hz": new["states"] / seconds,
            "command_rate_hz": new["commands"] / seconds,
            "model_rate_hz": 1 / supervisor.policy.dt,
            "latency_median_us": 1e6 * latencies[len(latencies) // 2] if latencies else 0.0,
            "latency_max_us": 1e6 * latencies[-1] if latencies else 0.0,
            "command_subscribers": subscribers,
            "command_publishers": self._node.count_publishers(loop.outbox.topic),
            "command_interface": supervisor.policy.interface,
            "commands": counts["commands"],
            "dropped_malformed": counts["malformed"],
            "dropped_out_of_order": counts["out_of_order"],
            "dropped_wild": counts["wild"],
            "dropped_hidden": counts["hidden"],
            "visible": report.visible,
            "repeated_stamps": counts["repeated"],
            "predicted_states": counts["predicted"],
            "faults": counts["faults"],
        }
        troubles = {"publishers": self._other_publishers(), "sources": self._other_sources(now)}
        if (objection := report.objection) and supervisor.status == "waiting":
            troubles[objection] = f"not starting: {objection}"
        if new["predicted"]:
            troubles["late"] = f"the model stood in for {new['predicted']} late or missed state(s)"
        if new["repeated"] > 1 and not new["states"]:
            troubles["frozen"] = "states are coming, but their stamp is frozen"
        if dropped := new["malformed"] + new["out_of_order"] + new["wild"] + new["hidden"]:
            reason = report.last_drop
            troubles["dropped"] = f"dropped {dropped} state message(s), the last because {reason}"
        if supervisor.running and now - self._started > GRACE:
            if not new["commands"] and not dropped:
                troubles["silence"] = self._why_silent(report)
            elif new["commands"] and period is not None:
                troubles["rate"] = self._wrong_rate(period)
            troubles["commands"] = self._unheard(subscribers, own)
        return {kind: text for kind, text in troubles.items() if text}, figures

    def _other_publishers(self) -> str:
        node, topic = self._node, self._loop.outbox.topic
        if not self._loop.supervisor.active or node.count_publishers(topic) < 2:
            return ""
        names = [peer.node_name for peer in node.get_publishers_info_by_topic(topic)]
        if node.get_name() in names:
            names.remove(node.get_name())
        return f"another publisher is on {topic}: {shorten(names)}"

    def _other_sources(self, now: float) -> str:
        loop, topic = self._loop, self._loop.inbox.subscription.topic_name
        disputed = loop.disputed(self._node.count_publishers(topic) > 1, now)
        if not disputed:
            return ""
        names = [peer.node_name for peer in self._node.get_publishers_info_by_topic(topic)]
        return (
            f"two publishers on {topic} give different values for "
            f"{shorten([loop.reader.channels[i] for i in disputed])}. Its publishers are "
            f"{shorten(names)}: stop the one that is not the robot"
        )

    def _why_silent(self, report: Report) -> str:
        loop = self._loop
        subscription, supervisor = loop.inbox.subscription, loop.supervisor
        topic = subscription.topic_name
        if report.paused:
            return "simulated time is paused"
        if not self._node.count_publishers(topic):
            return f"no publisher on {topic}. Start the robot, or remap ~/measured_state"
        if mismatch := unmatched_publisher(self._node, subscription):
            return mismatch
        missing = np.flatnonzero(np.isinf(report.arrivals)).tolist()
        if missing and (reason := loop.reader.explain_missing(missing)):
            return reason
        ages = time.monotonic() - report.arrivals
        late = np.flatnonzero(ages > min(supervisor.policy.timeout, 3 * supervisor.policy.dt + 1))
        if 0 < len(late) < len(ages):
            return f"no recent value of {shorten([loop.reader.channels[i] for i in late.tolist()])}"
        return f"{topic} has a publisher, but no state is coming" if len(late) else ""

    def _wrong_rate(self, period: float) -> str:
        policy, slack = self._loop.supervisor.policy, 1 + self._loop.settings.rate_tolerance
        faster = period * slack < policy.dt
        periods = self._periods
        periods.append(period)
        known = policy.decimate and len(periods) == periods.maxlen
        if known and (steps := uneven_steps(periods, policy.dt)):
            return (
                f"states come every {period:.3g} s, which does not divide dt = {policy.dt:g} s, so "
                f"steps of {steps[0]:.3g} and {steps[1]:.3g} s count as dt. Record with one of "
                "these as dt, or change the rate of the states"
            )
        if period <= policy.dt * slack and (policy.decimate or not faster):
            return ""
        return (
            f"the state rate is {1 / period:.3g} Hz, but the model's dt of {policy.dt:g} s needs "
            f"{1 / policy.dt:.3g} Hz. {'Set decimate' if faster else 'Publish faster'}, or train "
            "at this rate"
        )

    def _unheard(self, subscribers: int, own: bool) -> str:
        publisher = self._loop.outbox.publisher
        topic = publisher.topic_name
        listeners = self._node.count_subscribers(topic) - own
        if listeners < 1:
            return f"no subscriber on {topic}. Remap ~/commands"
        if subscribers >= listeners:
            return ""
        return _mismatch(publisher, self._node.get_subscriptions_info_by_topic(topic), "subscriber")


def unmatched_publisher(node: Node, subscription: Any) -> str:
    """Say which publisher on a subscription's topic it cannot hear, if there is one."""
    peers = node.get_publishers_info_by_topic(subscription.topic_name)
    return _mismatch(subscription, peers, "publisher")


def _mismatch(own: Any, peers: list[Any], role: str) -> str:
    kind = f"{own.msg_type.__module__.split('.')[0]}/msg/{own.msg_type.__name__}"
    for peer in peers:
        who = f"the {role} {peer.node_name} on {own.topic_name}"
        if peer.topic_type != kind:
            setting = "state_type" if role == "publisher" else "command_type"
            return f"{who} has type {peer.topic_type}, not {kind}. Check {setting}"
        profiles = peer.qos_profile, own.qos_profile
        verdict, reason = qos_check_compatible(
            *(profiles if role == "publisher" else profiles[::-1])
        )
        if verdict == QoSCompatibility.ERROR:
            return f"incompatible QoS with {who}: {reason.removeprefix('ERROR: ').rstrip('; ')}"
    return ""

"""Saying how a loop is doing, and why nothing is happening when nothing is."""

import time
from collections import Counter
from typing import Any

import numpy as np
from rclpy.node import Node
from rclpy.qos import QoSCompatibility, qos_check_compatible

from ...loop.channels import shorten
from .control_thread import Loop

GRACE = 1.5  # s that discovery may take before a missing peer is worth a word


class Diagnosis:
    """Looks at a loop about once a second, off the control thread."""

    def __init__(self, node: Node, loop: Loop) -> None:
        self._node, self._loop = node, loop
        self._started = self._time = time.monotonic()
        self._before: Counter[str] = Counter()

    def examine(self) -> tuple[dict[str, str], dict[str, Any]]:
        """Return the troubles since the last call, by kind, and the figures."""
        loop, now = self._loop, time.monotonic()
        with loop.between_messages() as supervisor:
            counts, period = supervisor.counts.copy(), supervisor.pacer.period
            latencies = sorted(loop.latencies)
            loop.latencies.clear()
        new, seconds = counts - self._before, max(now - self._time, 1e-3)
        self._before, self._time = counts, now
        figures = {
            "state_rate_hz": new["states"] / seconds,
            "command_rate_hz": new["commands"] / seconds,
            "model_rate_hz": 1 / supervisor.policy.dt,
            "latency_median_us": 1e6 * latencies[len(latencies) // 2] if latencies else 0.0,
            "latency_max_us": 1e6 * latencies[-1] if latencies else 0.0,
            "command_subscribers": loop.publisher.get_subscription_count(),
            "commands": counts["commands"],
            "dropped_malformed": counts["malformed"],
            "dropped_out_of_order": counts["out_of_order"],
            "faults": counts["faults"],
        }
        troubles = {}
        if dropped := new["malformed"] + new["out_of_order"]:
            troubles["dropped"] = (
                f"dropped {dropped} state message(s), the last because {supervisor.last_drop}"
            )
        if supervisor.running and now - self._started > GRACE:
            if not new["commands"] and not dropped:
                troubles["silence"] = self._why_silent()
            elif new["commands"] and period is not None:
                troubles["rate"] = self._wrong_rate(period)
            troubles["commands"] = self._unheard()
        return {kind: text for kind, text in troubles.items() if text}, figures

    def _why_silent(self) -> str:
        loop = self._loop
        subscription, supervisor = loop.inbox.subscription, loop.supervisor
        topic = subscription.topic_name
        if supervisor.paused:
            return "simulated time is paused"
        if not self._node.count_publishers(topic):
            return f"no publisher on {topic}. Start the robot, or remap ~/measured_state"
        if mismatch := unmatched_publisher(self._node, subscription):
            return mismatch
        missing = np.flatnonzero(np.isinf(supervisor.merger.arrivals)).tolist()
        if missing and (reason := loop.reader.explain_missing(missing)):
            return reason
        ages = time.monotonic() - supervisor.merger.arrivals
        late = np.flatnonzero(ages > min(supervisor.policy.timeout, 3 * supervisor.policy.dt + 1))
        if 0 < len(late) < len(ages):
            return f"no recent value of {shorten([loop.reader.channels[i] for i in late.tolist()])}"
        return f"{topic} has a publisher, but no state is coming" if len(late) else ""

    def _wrong_rate(self, period: float) -> str:
        policy, slack = self._loop.supervisor.policy, 1 + self._loop.settings.rate_tolerance
        faster = period * slack < policy.dt
        if period <= policy.dt * slack and (policy.decimate or not faster):
            return ""
        return (
            f"the state rate is {1 / period:.3g} Hz, but the model's dt of {policy.dt:g} s needs "
            f"{1 / policy.dt:.3g} Hz. {'Set decimate' if faster else 'Publish faster'}, or train "
            "at this rate"
        )

    def _unheard(self) -> str:
        publisher = self._loop.publisher
        topic = publisher.topic_name
        listeners = self._node.count_subscribers(topic)
        if not listeners:
            return f"no subscriber on {topic}. Remap ~/commands"
        if publisher.get_subscription_count() >= listeners:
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

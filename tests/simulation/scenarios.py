"""Small scenarios of every kind, drawn from a seed. Some of their values are extreme, and a few are wrong."""

import math
import random

from support import BASELINES, KINDS

FUNCTIONS = [
    "mean", "sum", "weighted-mean", "metropolis", "geometric-mean", "norm", "variance", "smooth-max",
    "smooth-min", "majority",
]  # fmt: skip


class Drawing:
    def __init__(self, seed, folder, extremes=True):
        self.rng, self.folder = random.Random(seed), folder
        self.wildness = self.rng.choice([0, 0.05, 0.15, 0.4]) * extremes
        self.senders = [f"s{number}" for number in range(self.rng.randint(1, 6))]
        self.receivers = [f"r{number}" for number in range(self.rng.randint(1, 4))]
        self.duplex = self.chance(0.35)
        self.nodes = self.senders if self.duplex else self.senders + self.receivers
        self.blocks = self.rng.randint(1, 4)
        self.slot_seconds = self.pick([1e-4, 1e-2], [1e-12, 1e6])

    def chance(self, share):
        return self.rng.random() < share

    def pick(self, usual, extreme=()):
        return self.rng.choice(extreme if extreme and self.chance(self.wildness) else usual)

    def file(self, name, header, rows):
        lines = [header, *(",".join(map(str, row)) for row in rows)]
        (self.folder / name).write_text("\n".join(lines) + "\n")
        return str(self.folder / name)

    def place(self):
        return [self.pick([self.rng.uniform(0, 60)], [0, 0, 1e-9, -1e12, 1e12]) for _ in "xy"]

    def scenario(self):
        radio, (network, mobility) = self.radio(), self.network()
        channel = self.channel(network, radio)
        drawn = {
            "seed": self.pick([1, 2, 3], [0, 2**63 - 1]),
            "blocks": self.blocks,
            "slot_seconds": self.slot_seconds,
            "network": network,
            "mobility": mobility,
            "radio": radio,
            "channel": channel,
            "controller": self.controller(channel, mobility),
            "churn": self.churn(),
            "data": self.data(),
            "schemes": {label: self.scheme() for label in "ab"[: self.rng.randint(1, 2)]},
        }
        for feature in (self.real_radio, self.cells, self.oscillators, self.wideband, self.processes):
            if self.chance(0.3):
                feature(drawn)
        return drawn

    def real_radio(self, drawn):
        drawn["radio"]["budget"] = self.pick(["round", "slot"])
        if drawn["network"]["kind"] in ("geometric", "positions"):
            drawn["radio"] |= {"p_max": None, "snr_db": None, "pilot_energy": None}
            drawn["radio"] |= {"power_dbm": self.pick([10, 23], [-250, 250]), "noise_dbm": -90}
            drawn["channel"] |= {"path_loss_exponent": None, "reference_m": None, "shadowing_db": None}
            drawn["channel"]["path_loss"] = self.pick(["free-space", "uma", "umi", "inh"])

    def cells(self, drawn):
        if drawn["network"]["kind"] in ("geometric", "positions") and not self.duplex:
            drawn["network"] |= {"range_m": None, "interference_range_m": None}
            drawn["network"]["association"] = self.pick(["nearest", "strongest"])

    def oscillators(self, drawn):
        drawn["radio"]["frequency_error_hz"] = self.pick([0, 0.005 / self.slot_seconds], [1e12])
        drawn["radio"]["linewidth_hz"] = self.pick([0, 0.002 / self.slot_seconds], [1e12])
        drawn["controller"] |= {
            "predict_from": self.pick([1, 3], [64]),
            "feedback_bits": self.pick([None, 5], [1, 32]),
        }
        if drawn["radio"]["sender_antennas"] == drawn["radio"]["receiver_antennas"]:
            drawn["channel"]["reciprocal"] = self.duplex and "file" not in drawn["channel"]

    def wideband(self, drawn):
        if "file" in drawn["channel"]:
            return
        spacing = self.pick([15e3], [1, 1e9])
        drawn["radio"] |= {"subcarriers": self.pick([2, 7, 12]), "spacing_hz": spacing}
        drawn["radio"]["timing_error_s"] = self.pick([0, 0.03 / spacing], [0.07 / spacing])
        drawn["channel"]["delay_spread_s"] = self.pick([0, 0.03 / spacing], [30 / spacing])
        drawn["channel"]["profile"] = self.pick(["tdl-a", "tdl-b", "tdl-c", "exponential"])
        drawn["controller"]["subband"] = self.pick([None, 1, 3], [100])
        if drawn["data"]["kind"] == "gaussian":
            drawn["data"]["dimension"] = self.pick([1, 3, 17])
        for scheme in drawn["schemes"].values():
            fits = (
                scheme["kind"] not in ("space-time", "space-time-unbiased")
                and drawn["radio"]["subcarriers"] > 6
            )
            if fits and self.chance(0.6):
                scheme |= {"spread": "frequency", "certify": False}

    def processes(self, drawn):
        energy = drawn["radio"]["p_max"] or 10
        battery = {"capacity": energy * self.pick([0.5, 3], [1e-9, 1e9])}
        jammer = {"node": self.senders[-1], "power": energy, "duty": self.pick([0.3, 1])}
        drawn["processes"] = {"jammer": jammer} if self.short and self.chance(0.5) else {"battery": battery}

    def network(self):
        kind = self.pick(["random", "complete", "geometric", "geometric", "positions", "graph", "trace"])
        network, mobility = {"kind": kind, "include_self": self.chance(0.3)}, {}
        if kind in ("random", "complete", "geometric"):
            network |= {"senders": len(self.senders), "receivers": len(self.receivers)}
        elif kind != "trace":
            network["receivers"] = self.receivers
        if self.duplex and kind != "trace":
            network["receivers"] = "all"
        if kind == "random":
            network["degree"] = self.pick([None, 1, 2][: len(self.receivers) + 1], [0, 100])
        if kind == "graph":
            edges = [(a, b) for a in self.nodes for b in self.nodes if self.chance(0.4)]
            network["graph"] = {"nodes": self.nodes, "edges": edges, "directed": self.chance(0.3)}
        if kind == "positions":
            network["file"] = self.file("places.csv", "id,x,y", [(n, *self.place()) for n in self.nodes])
        if kind in ("geometric", "positions"):
            network["range_m"] = reach = self.pick([40, 60, 150], [0, 1e-6, 1e12, math.inf])
            network["interference_range_m"] = self.pick([None, 1.5 * reach], [math.inf])
            network["area_m"] = self.pick([[70, 70]], [[1e-6, 1e-6], [1e12, 1e-6], [1e12, 1e12]])
            if self.chance(0.2):
                network["stations"] = [dict(zip(("id", "x", "y"), ("mast", *self.place()), strict=True))]
            mobility = self.mobility(network["area_m"])
            if "file" in mobility and not self.duplex:
                network["receivers"] = self.receivers
        return network, mobility

    def mobility(self, area):
        kind = self.pick(["none", "random-waypoint", "file"])
        if kind == "file":
            times = [self.slot_seconds * slot for slot in (0, 9, 31, 200)]
            rows = [(t, n, *self.place()) for n in self.nodes for t in self.rng.sample(times, 2)]
            return {"file": self.file("moves.csv", "time,node,x,y", rows)}
        if kind == "none" or self.slot_seconds > max(area):
            return {}
        speeds = self.pick([[1, 2], [10, 300]], [[1e-6, 1e-6], [1e-6, 1e5], [1e5, 1e5], [0, 1]])
        pause = self.pick([0, 0.01], [1e9])
        return {"kind": kind, "speed_mps": speeds, "pause_seconds": max(pause, (max(area) < 1) * 1e-3)}

    def radio(self):
        return {
            "p_max": self.pick([1, 10], [1e-30, 1e30]),
            "snr_db": self.pick([math.inf, math.inf, 0, 20], [-300, -60, 150, 3000, 1e300]),
            "carrier_hz": self.pick([2.4e9], [1, 1e15]),
            "sender_antennas": self.pick([1, 1, 1, 2], [5]),
            "receiver_antennas": self.pick([1, 1, 1, 3], [8]),
            "self_interference_db": self.pick([None, -20], [300, -3000, -math.inf]),
            "pilot_energy": self.pick([None, 100], [1e-30, 1e30]),
        }

    def channel(self, network, radio):
        if network["kind"] == "trace":
            return {"file": self.trace(radio), "coherence_slots": self.pick([None, 12])}
        kind = self.pick(["block", "block", "jakes", "gauss-markov"])
        channel = {
            "kind": kind,
            "coherence_slots": self.pick([None, 3, 8, 20], [1, 10**12]),
            "doppler_hz": self.pick([None, None, 0.02 / self.slot_seconds], [0, 1e-300, 1e12]),
            "correlation": self.pick([None, None, 0.9], [0, 1e-300, 1 - 1e-16, 1]),
            "rician_k": self.pick([0, 0, 4], [1e-300, 1e15, math.inf]),
        }
        if network["kind"] in ("geometric", "positions"):
            channel["path_loss_exponent"] = self.pick([0, 2, 3.5], [10])
            channel["reference_m"] = self.pick([1, 30], [1e-6, 1e12])
            channel["shadowing_db"] = self.pick([0, 6], [50])
        return channel

    def trace(self, radio):
        rows = [
            (slot, sender, receiver, a, b, *(size * self.rng.gauss() for _ in "ri"), state)
            for sender in self.senders
            for receiver in (self.senders if self.duplex else self.receivers)
            for slot in self.rng.sample([0, 0, 0, 0, 5, 12, 70], 1) + [71] * self.chance(0.3)
            for size in [self.pick([1, 1e-3], [0, 1e-170, 1e-30, 1e29])]
            for state in [self.pick(["link", "link", "link", "interference", "gone"])]
            for a in range(radio["sender_antennas"])
            for b in range(radio["receiver_antennas"])
        ]
        return self.file(
            "gains.csv", "slot,sender,receiver,sender_antenna,receiver_antenna,re,im,state", rows
        )

    def controller(self, channel, mobility):
        period = self.pick([None, None, 12, 40], [1, 2, 10**12])
        follows_doppler = channel.get("doppler_hz") or mobility
        if mobility.get("kind") and (period or 10**12) > 100:  # or it would draw millions of waypoints
            period = 25
        self.short = (period or channel["coherence_slots"] or (10**12 if follows_doppler else 60)) < 100
        return {
            "period_slots": period,
            "latency_slots": min(self.pick([0, 0, 1, 4], [30]), (period or 99) - 1),
            "rounds_per_block": self.pick([None, 1, 3] if self.short else [1, 3]),
            "csi": self.pick(["perfect", "pilots"]),
            "knows": self.pick([None, "amplitudes", "powers", "statistics"]),
            "history_steps": self.pick([20], [1, 10_000]),
        }

    def churn(self):
        churn = {}
        if self.chance(0.25) and self.short:
            for key in ("mean_up_seconds", "mean_down_seconds"):
                churn[key] = min(max(self.slot_seconds * self.pick([10, 80], [0.1, 1e12]), 1e-12), 1e15)
            churn["nodes"] = self.pick(["all", "senders", "receivers"])
        if self.chance(0.25):
            churn["events"] = [
                {"slot": slot, "node": node, "event": event}
                for node in self.rng.sample(self.nodes, self.rng.randint(1, len(self.nodes)))
                for slot, event in zip(
                    sorted(self.pick([self.rng.randrange(45)], [0, 1, 10**15]) for _ in "ab"),
                    self.rng.sample(["join", "leave"], 2),
                    strict=True,
                )
            ]
        return churn

    def data(self):
        kind = self.pick(["gaussian", "gaussian", "file", *["consensus"] * self.duplex])
        function = self.pick([None, self.rng.choice(FUNCTIONS)])
        data = {
            "kind": kind,
            "function": "sum" if function == "metropolis" and not self.duplex else function,
            "dimension": self.pick([1, 1, 2, 3]),
            "offset": self.pick([None, None, 0, 5], [-1e30, 1e30]),
            "scale": self.pick([None, None, 2], [1e-30, 1e30]),
            "sharpness": self.pick([2], [1e-3, 100]),
            "threshold": self.pick([0, 20], [1e30]),
        }
        if function == "weighted-mean":
            data["weights"] = {node: self.pick([0.5, 3], [1e-30, 1e30]) for node in self.senders[::2]}
        if kind == "file" or (kind == "consensus" and self.chance(0.3)):
            return data | self.readings(data["dimension"], gaps=kind == "file")
        return data | {
            "refresh": self.pick(["never", "block", "round"]),
            "mean": self.pick([20] if function == "geometric-mean" else [0, 0, 20], [-1e30, 1e-30, 1e30]),
            "std": self.pick([1, 3], [1e-30, 1e30]),
            "real": self.pick([None, None, True], [False]),
        }

    def readings(self, dimension, gaps):
        def value():
            missing = gaps and self.chance(0.1)
            return "" if missing else self.pick([self.rng.gauss(20, 2)], [0, 0, 20, 1e-300, -1e30, 1e30])

        columns = list("uvw"[:dimension])
        rows = [(n, step, *(value() for _ in columns)) for n in self.senders for step in range(self.blocks)]
        return {
            "file": self.file("readings.csv", ",".join(["node", "step", *columns]), rows),
            "value": columns,
        }

    def scheme(self):
        kind = self.rng.choice(KINDS + BASELINES)
        scheme = {"kind": kind, "certify": self.chance(0.1)}
        if not kind.startswith("space-time"):
            scheme |= {"reuse": self.chance(0.4), "slots": self.pick([None], [1, 9, "auto"])}
        else:
            scheme["slots"] = self.pick([None, 2, 4, 6, "auto"], [1, 40])
        if kind == "space-time":
            scheme["penalty"] = self.pick([None, 0.1], [1e-40, 1e40])
            if self.chance(0.15):
                return scheme | {"solver": "adaptive-gradient", "iterations": 30}
        if kind == "tdma-truncated":
            scheme["cutoff"] = self.pick([None, 0.5], [0, 1e40])
        if kind.endswith(("mmse", "orthogonal", "full-power")):
            scheme["ageing_aware"] = self.chance(0.7)
        if kind.startswith("space-time"):
            scheme |= {"iterations": self.pick([None, 20, 20], [1]), "tolerance": self.pick([None], [0.99])}
        return scheme


def scenario(seed, folder, extremes=True):
    """The scenario of a seed; its files are written into the folder."""
    return Drawing(seed, folder, extremes).scenario()

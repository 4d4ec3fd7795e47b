"""Senders and receivers. Each is a process that lives from its node's join to its leave."""

# ruff: noqa: B905  (a keyword makes zip much slower, and these are the hottest loops)

from typing import Any

import numpy as np
import simpy

from otasim.engine.bursts import Burst, Stretch
from otasim.engine.clock import Process
from otasim.engine.medium import Medium


def sender(medium: Medium, index: int) -> Process:
    """In slot t it sends p_t s: its precoder times its datum."""
    air = medium.air
    try:
        while True:
            burst: Burst = yield medium.announcement
            precoder = burst.precoders[index]
            if precoder is None:
                continue
            datum = burst.data[index]
            if type(burst) is Stretch:
                yield burst.sending[0]
                frames = burst.sent[index].reshape(*precoder.shape[:2], -1, precoder.shape[2])
                np.multiply(precoder[:, :, None], datum[:, None, :, None], out=frames)
                continue
            for moment, element in zip(burst.sending, precoder):
                if type(element) is not complex or element:  # in TDMA a sender sleeps through most slots
                    yield moment
                    air[index] = element * datum
    except simpy.Interrupt:
        return


def receiver(medium: Medium, index: int) -> Process:
    """It reports Σ_t q_t y_t: what it heard, weighted by its decoder. Pilots it reports as they are."""
    heard = medium.heard
    try:
        while True:
            listening = None
            burst: Burst = yield medium.announcement
            decoder = burst.decoders[index]
            if decoder is None:
                continue
            listening = burst
            report: Any
            if type(burst) is Stretch:
                yield burst.hearing[-1]
                frames = burst.heard[index].reshape(*decoder.shape[:2], -1, decoder.shape[2])
                report = np.einsum("kbft,kbt->fk", frames, decoder)
            elif burst.pilots:
                report = []
                for moment in burst.hearing:
                    yield moment
                    report.append(heard[index])
            else:
                report = 0j
                for moment, element in zip(burst.hearing, decoder):
                    yield moment
                    report += element * heard[index]
            burst.reports[index] = report
    except simpy.Interrupt:
        if listening is not None:
            listening.interrupted[index] = int(medium.env.now)

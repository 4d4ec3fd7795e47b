"""The best decoders for given precoders when the data is correlated, real, or both."""

import numpy as np

from otasim.schemes.fits import RECEIVERS, ridge_solve
from otasim.schemes.scaled import Channel


def decoders_for_data(channel: Channel, x: np.ndarray) -> np.ndarray:
    problem, known, fit = channel.problem, channel.problem.correlation, channel.fit(x.shape[2])
    width = problem.antennas[1] * x.shape[2]
    q = np.empty((problem.receivers, width), complex)
    for batch, rows, blur in fit.systems(RECEIVERS, x):
        system = np.concatenate([rows, (fit.target[batch.pairs] * batch.real)[..., None]], axis=2)
        if known is not None:
            shared = known.common[batch.others].swapaxes(1, 2) @ system
            system = np.concatenate([system * np.sqrt(known.own[batch.others])[..., None], shared], axis=1)
        rows, target = system[..., :-1], system[..., -1:]
        blur = np.zeros((len(rows), width, width)) if blur is None else blur
        ridge = np.full(len(rows), channel.rho)
        if problem.real:
            # Only the real part counts, so the two halves of q are separate real unknowns.
            rows, target = np.concatenate([rows.real, -rows.imag], axis=2), target.real
            blur = np.block([[blur.real, -blur.imag], [blur.imag, blur.real]]) / 2
        adjoint = rows.conj().swapaxes(1, 2)
        best = ridge_solve(adjoint @ rows + blur, ridge, adjoint @ target)[..., 0]
        q[batch.nodes] = best[:, :width] + 1j * best[:, width:] if problem.real else best
    return q.reshape(problem.receivers, -1, x.shape[2])

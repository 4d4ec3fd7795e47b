"""Hold a round's answers against the truth. Nothing in the engine ever sees these numbers."""

import functools
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from otasim.engine.plan import Task
from otasim.engine.round import Round
from otasim.errors import InputError
from otasim.schemes.arrays import chunks, power
from otasim.schemes.problem import Design
from otasim.simulation.prediction import Prediction
from otasim.world.encoding import Encoding, Sample, sum_of_squares

_POINTS = 256


@dataclass(frozen=True)
class Score:
    """In the data's units, and NaN where a receiver has no answer, or no truth."""

    truth: np.ndarray  # receivers × components
    predicted: np.ndarray | None  # the same, if the prediction was detailed
    error: np.ndarray  # receivers: this and the next four are sums of squares over the components
    bias: np.ndarray
    noise: np.ndarray
    silent_error: np.ndarray  # were every value that goes by air the offset
    deaf_error: np.ndarray  # were nothing heard; for a linear function that is the same
    age: np.ndarray
    lost_senders: np.ndarray


def score(round: Round, prediction: Prediction, lost: np.ndarray) -> Score:
    """`lost` marks the links whose sender was not heard throughout."""
    sample, terms, answered = round.sample, round.task.terms, round.answered
    encoding, defined = sample.encoding, terms.counts > 0
    sums = terms.sums(round.task.weights, sample.features)
    truth = found = encoding.truth(sample, terms, sums)
    if not defined.all():
        truth = np.full_like(round.answers, np.nan)
        truth[defined] = found
    blank = np.where(answered, 0, np.nan)
    bias, noise, predicted = prediction.bias + blank, prediction.noise + blank, None
    if prediction.parts is not None and encoding.linear:
        predicted = prediction.parts.sum(axis=0) * encoding.scale**2 + blank[:, None]
    elif prediction.parts is not None:
        errors, known = (
            prediction.parts[:, answered] * encoding.scale**2,
            (terms.counts[answered], truth[answered]),
        )
        predicted = np.full(truth.shape, np.nan)
        predicted[answered] = _through_function(encoding, sums[answered], *known, errors.sum(axis=0))
        bias[answered] = _through_function(encoding, sums[answered], *known, errors[0]).sum(axis=1)
        noise = predicted.sum(axis=1) - bias
    deaf_error = _squares(round.decode(np.zeros(sums.shape, sums.dtype)) - truth)
    return Score(
        truth,
        predicted,
        _squares(round.answers - truth),
        bias,
        noise,
        deaf_error if encoding.linear else _squares(_silent_answers(round) - truth) + blank,
        deaf_error,
        prediction.age + blank,
        np.bincount(terms.receiver[: len(lost)][lost], minlength=len(truth)),
    )


def _squares(rows: np.ndarray) -> np.ndarray:
    return np.asarray(np.vecdot(rows, rows).real)


def _silent_answers(round: Round) -> np.ndarray:
    """The function of the offset in place of each value but a receiver's own."""
    sample, task, encoding = round.sample, round.task, round.sample.encoding
    offset = np.broadcast_to(encoding.function.centre, encoding.dimension)
    answers, terms = np.tile(offset, (task.terms.receivers, 1)), task.terms
    values = np.vstack([offset, sample.values[terms.sender[terms.own]]])
    terms = replace(terms, senders=len(values), sender=np.cumsum(terms.own) * terms.own)
    try:
        assumed = encoding.encode(values, sum_of_squares(values))
        answers[terms.counts > 0] = encoding.truth(assumed, terms, terms.sums(task.weights, assumed.features))
    except InputError:  # outside the function's domain, as 0 is for the geometric mean, the offset itself
        pass
    return answers


def expected_of(design: Design, task: Task, sample: Sample) -> float:
    """A design's mean error, which is that of the sums, passed through a nonlinear function."""
    encoding, counts = sample.encoding, task.terms.counts
    sums, defined = task.terms.sums(task.weights, sample.features), counts > 0
    if not (asked := design.answers[defined]).any():
        return np.nan
    truth, sums = encoding.truth(sample, task.terms, sums)[asked], sums[defined][asked]
    variance = design.mse / encoding.mse_unit * encoding.scale**2 / (2 if encoding.packed else 1)
    variance = np.broadcast_to(variance, sums.shape)
    return float(_through_function(encoding, sums, counts[defined][asked], truth, variance).mean())


def _through_function(
    encoding: Encoding, sums: np.ndarray, counts: np.ndarray, truth: np.ndarray, variance: np.ndarray
) -> np.ndarray:
    """The mean squared error of the answers if the sums have independent Gaussian errors."""
    found, lattice = np.zeros(truth.shape), _gaussian_points(encoding.parts // encoding.dimension)
    for some in chunks(_POINTS, encoding.parts):
        points = np.tile(lattice[some], encoding.dimension)[:, None]
        for part in chunks(len(sums), points.size):
            answers = encoding.answer(sums[part] + points * np.sqrt(variance[part]), counts[part])
            found[part] += power(answers - truth[part]).sum(axis=0)
    return found / _POINTS


@functools.cache
def _gaussian_points(features: int) -> np.ndarray:
    """A lattice of points that stands for a standard Gaussian in so many dimensions."""
    strides = np.array([pow(99, feature, _POINTS) for feature in range(features)])
    points = ndtri((np.arange(_POINTS)[:, None] * strides % _POINTS + 0.5) / _POINTS)
    return np.asarray(points / points.std(axis=0))

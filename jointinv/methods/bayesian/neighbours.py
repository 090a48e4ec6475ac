"""A station's part in a network: what it sends to its neighbours, and its posterior once they have answered."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jointinv.errors import ForwardError
from jointinv.methods.network.members import curves_of
from jointinv.posterior.messages import Message, messages_of
from jointinv.posterior.modes import STAGES, Mode, distinct, optimize
from jointinv.posterior.posterior import Posterior
from jointinv.posterior.priors.crustal import CrustalPrior
from jointinv.posterior.priors.crustal_fields import MOHO
from jointinv.posterior.priors.shared import shared_values
from jointinv.posterior.summary import Draws
from jointinv.vectors import Array


def sent(posterior: Posterior, draws: Draws) -> tuple[dict[str, Any], dict[str, Array]]:
    """Facts, and the messages of all its data and of its traces alone."""
    prior = posterior.prior
    assert isinstance(prior, CrustalPrior)
    parameters, hyperparameters = (
        draws.drawn[key][draws.mixture.resampled.ravel()] for key in ("parameters", "hyperparameters")
    )
    precision, shift = map(
        np.array, zip(*messages_of(posterior, shared_values(prior), parameters, hyperparameters), strict=True)
    )
    mean = parameters.mean(axis=0)
    upper, lower = (
        prior.nominal_moho(posterior.packed(mean + step * np.eye(len(mean))[MOHO])[0])[0] for step in (-0.5, 0.5)
    )
    facts = {
        "moho_rate": lower - upper,
        "curves": curves_of(posterior.likelihood.sets),
        "spherical": prior.site.spherical,
    }
    return facts, {"precision": precision, "shift": shift}


def _pulled(posterior: Posterior, message: Message) -> Posterior:
    assert isinstance(posterior.prior, CrustalPrior)
    return Posterior(posterior.prior, posterior.likelihood, message.as_pull(shared_values(posterior.prior)))


def with_neighbours(
    message: Message, alone: Posterior, modes: Sequence[Mode], stages: Sequence[Posterior]
) -> tuple[Posterior, list[Mode]]:
    """The posterior and its modes: those nearest to the station's own, and to the Earth that its neighbours imply."""
    posterior = _pulled(alone, message)
    last = STAGES[-1]
    found = [optimize(posterior, mode.parameters, mode.hyperparameters, last.iterations) for mode in modes]
    if stages[-1].size == alone.size:
        matrix, target = posterior.pull
        start = np.linalg.solve(matrix.T @ matrix + np.eye(posterior.size), target @ matrix)
        try:
            for stage, settings in zip(stages, STAGES, strict=True):
                mode = optimize(_pulled(stage, message), start, None, settings.iterations)
                start = mode.parameters
            if np.isfinite(posterior.residuals(start)).all() and not alone.prior.is_duplicate(start[alone.earth]):
                found.append(mode)
        except ForwardError:
            pass  # that Earth has no prediction, so it is no mode
    return posterior, distinct(posterior, found, last.most, last.reach)

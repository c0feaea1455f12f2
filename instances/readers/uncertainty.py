"""Chooses the demand model of an import: a named level, a spread, or a fit to recorded demands."""

import numpy as np

from orbench.core.demand import LEVELS, DemandModel
from orbench.instances.readers.draft import Draft
from orbench.instances.readers.options import ImportOptions
from orbench.support.arrays import Floats
from orbench.support.progress import counted

_SPREAD_OUTCOMES = 11
_FITTED_OUTCOMES = 20
_FEW_RECORDS = 30


def choose_demand(draft: Draft, options: ImportOptions) -> tuple[DemandModel, list[str]]:
    """The model, and notes on it."""
    ratios = np.array([actual / expected for expected, actual in draft.records if expected > 0])
    origin = ""
    if options.variability is not None:
        model = DemandModel.named(options.variability)
    elif options.spread is not None:
        model = spread_model(options.spread)
    elif ratios.size:
        model = fitted_model(ratios)
        origin = f" to {counted(ratios.size, 'recorded demand')}"
    else:
        model = draft.demand or LEVELS["moderate"]
        origin = " (the default; see --variability and --spread)"
    notes = [f"Demand uncertainty: {model.name}{origin}. {_describe(model)}"]
    if model.name == "fitted":
        if ratios.size < _FEW_RECORDS:
            notes.append("So few records make a rough fit. --variability or --spread replaces it.")
        if left_out := len(draft.records) - ratios.size:
            notes.append(
                f"The fit leaves out {counted(left_out, 'row')} with an expected demand of 0."
            )
    elif draft.records and not options.replay:
        notes.append("Ignored the recorded actual demands.")
    return model, notes


def spread_model(spread: float) -> DemandModel:
    """Equally likely, evenly spaced factors from 1 - spread to 1 + spread."""
    factors = np.unique(np.linspace(1 - spread, 1 + spread, _SPREAD_OUTCOMES).round(12))
    return DemandModel(
        f"spread {spread * 100:g}%", tuple(factors), (1 / len(factors),) * len(factors)
    )


def fitted_model(ratios: Floats) -> DemandModel:
    """Actual over expected demand, in few outcomes that keep the mean and the share of zeros."""
    factors, counts = np.unique(ratios.round(12), return_counts=True)
    if len(factors) > _FITTED_OUTCOMES:
        zeros = ratios[ratios == 0]
        others = np.sort(ratios[ratios > 0])
        groups = [zeros] if zeros.size else []
        groups += np.array_split(others, _FITTED_OUTCOMES - len(groups))
        factors = np.array([group.mean() for group in groups])
        counts = np.array([group.size for group in groups])
    return DemandModel("fitted", tuple(factors), tuple(counts / counts.sum()))


def _describe(model: DemandModel) -> str:
    if model.name == "poisson":
        return "Actual demand is a Poisson count whose mean is the estimate."
    if model.half_width:
        return f"Actual demand is within {model.half_width} of the estimate."
    mean = np.dot(model.factors, model.probabilities)
    deviation = np.sqrt(np.dot((np.array(model.factors) - mean) ** 2, model.probabilities))
    if model.factors == (1.0,):
        return "Actual demand equals the estimate."
    return (
        f"Actual demand is {min(model.factors):.3g} to {max(model.factors):.3g} times the "
        f"estimate (mean {mean:.2f}, standard deviation {deviation:.2f})."
    )

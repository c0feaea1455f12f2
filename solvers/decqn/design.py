"""The shape of a network and of what it observes."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from orbench.core.parameters import parameter
from orbench.solvers.decqn.feature_names import (
    RINGS,
    Candidate,
    FleetRow,
    PaperVehicle,
    Pooled,
    Target,
)
from orbench.support.arrays import Singles

NetworkKind = Literal["paper", "universal"]
VehicleOrder = Literal["arrival", "fixed", "marked"]
Generalised = Literal["none", "limit", "variability", "both"]
CandidateFeatures = Literal[22, 32, 46]
"""How many of `Candidate` a universal model reads: 22 from format 1, 32 from 2, or all."""

TARGET_FEATURES = len(Target)
VAN_FEATURES = len(PaperVehicle) - 1  # without the mark of the deciding one
SUMMARY_FEATURES = RINGS + len(Pooled)
STREAM_WIDTH = 32

Shapes = dict[str, tuple[int, int]]
Weights = Mapping[str, Singles]
"""For each layer, `NAME.weight` (outputs, inputs) and `NAME.bias` (outputs,)."""


@dataclass(frozen=True)
class Design:
    """Fixed when training starts, and stored with the weights.

    The fields from `vehicles` to `customers` tie the paper's network to one fleet and map. The
    universal network takes them from the day.

    Attributes:
        network: The paper's network, or one for any instance.
        targets: How many customers a vehicle chooses from.
        heatmap: Cells along each side of the map of open demand.
        vehicle_order: Vehicles are listed by arrival, by number, or by number with a marker.
        generalised: What is appended to the observation: the limit, the variability or both.
        value_stream: Whether a second network learns the value of the state.
        width: Units in the first layer of the universal network.
        vehicles: The size of the fleet.
        left: The least x of the square that holds the customers.
        bottom: Its least y.
        side: The length of its side.
        time_unit: A typical time to the depot.
        demand_unit: A typical demand.
        customers: A typical number of customers.
        candidate_features: How many numbers the universal network reads for each action.
    """

    network: NetworkKind = "paper"
    targets: int = parameter(10, "customers that a vehicle chooses from", minimum=1, maximum=100)
    heatmap: int = parameter(5, "cells along each side of the heatmap", minimum=1, maximum=50)
    vehicle_order: VehicleOrder = "arrival"
    generalised: Generalised = "none"
    value_stream: bool = True
    width: int = parameter(
        32, "units in the first layer of the universal network", minimum=1, maximum=1024
    )
    vehicles: int = parameter(1, "fleet size", minimum=1, maximum=1000)
    left: float = 0.0
    bottom: float = 0.0
    side: float = parameter(1.0, "side of the square that holds the customers", minimum=1e-12)
    time_unit: float = parameter(1.0, "a typical time to the depot", minimum=1e-12)
    demand_unit: float = parameter(10.0, "a typical demand", minimum=1e-12)
    customers: float = parameter(1.0, "a typical number of customers", minimum=1)
    candidate_features: CandidateFeatures = 22

    @property
    def actions(self) -> int:
        """The targets, then the depot."""
        return self.targets + 1

    @property
    def reads_plan(self) -> bool:
        """Whether it needs routes for the day."""
        return self.candidate_features > Candidate.PLANNED_NEXT

    @property
    def vehicle_features(self) -> int:
        """How many of `FleetRow` the value stream reads."""
        return len(FleetRow) if self.reads_plan else int(FleetRow.PLAN_SURPLUS)

    @property
    def context(self) -> tuple[str, ...]:
        """What a generalised model appends to its observation."""
        return {"none": (), "both": ("limit", "variability")}.get(
            self.generalised, (self.generalised,)
        )

    @property
    def observation_size(self) -> int:
        if self.network == "universal":
            return SUMMARY_FEATURES + self.actions * self.candidate_features
        fleet = self.vehicles * (VAN_FEATURES + (self.vehicle_order == "marked"))
        return self.targets * TARGET_FEATURES + 2 * self.heatmap**2 + fleet + 1 + len(self.context)

    def layer_shapes(self) -> Shapes:
        """Inputs and outputs of each layer, by the name under which its weights are stored."""
        if self.network == "universal":
            shapes = _row_scorer("action", self.candidate_features, self.width)
        else:
            inputs = self.observation_size
            outputs = self.actions
            first, second = (share * (inputs - outputs) // 3 + outputs for share in (2, 1))
            shapes = {"action.first": (inputs, first), "action.second": (first, second)}
            shapes["action.last"] = (second, outputs)
        return shapes | (
            _row_scorer("value", self.vehicle_features, STREAM_WIDTH) if self.value_stream else {}
        )


def fleet_inputs(design: Design, vehicles: int) -> int:
    """The length of the value stream's input."""
    return SUMMARY_FEATURES + vehicles * design.vehicle_features


def _row_scorer(stream: str, features: int, width: int) -> Shapes:
    """Scores each candidate or vehicle. The summary of the state adds to its first layer."""
    return {
        f"{stream}.summary": (SUMMARY_FEATURES, width),
        f"{stream}.first": (features, width),
        f"{stream}.second": (width, STREAM_WIDTH),
        f"{stream}.last": (STREAM_WIDTH, 1),
    }

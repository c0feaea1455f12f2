"""The shape of a network, and the place of each of its inputs. Stored models rely on both.

Unless a name says otherwise, times count in typical times to the depot, and volumes in typical
demands.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum
from typing import Literal

from orbench.core.parameters import parameter
from orbench.support.arrays import Singles

RINGS = 6
STREAM_WIDTH = 32

NetworkKind = Literal["paper", "universal"]
VehicleOrder = Literal["arrival", "fixed", "marked"]
Generalised = Literal["none", "limit", "variability", "both"]
CandidateFeatures = Literal[22, 32, 46]
"""How many of `Candidate` a universal model reads: 22 from format 1, 32 from 2, or all."""

Shapes = dict[str, tuple[int, int]]
Weights = Mapping[str, Singles]
"""For each layer, `NAME.weight` (outputs, inputs) and `NAME.bias` (outputs,)."""


class Target(IntEnum):
    """One of the customers that the paper's network chooses from."""

    X = 0
    Y = 1
    TRAVEL = 2
    RETURN = 3
    DEMAND = 4
    LOAD = 5
    REVEALED = 6


class PaperVehicle(IntEnum):
    """One vehicle, as the paper's network sees it."""

    X = 0
    Y = 1
    TIME_LEFT = 2
    ROOM = 3
    DECIDING = 4  # only where the vehicle order is "marked"


class Pooled(IntEnum):
    """The whole state. The first `RINGS` places hold the open demand by distance from the depot."""

    WORK_PER_FLEET_TIME = 6
    OPEN_DEMAND = 7
    OPEN_STOPS = 8
    SURPLUS = 9  # what can still be served, less what the fleet's time is worth
    FLEET_TIME = 10
    FLEET_ROOM_SHARE = 11
    FLEET_DISTANCE = 12
    CAPACITY = 13
    DEMAND_SHARE_OF_CAPACITY = 14
    SPACING = 15
    VARIABILITY = 16
    RATE = 17
    SHARE_OF_FLEET = 18
    OWN_TIME_LEFT = 19
    OWN_ROOM_SHARE = 20
    OWN_ROOM = 21
    OWN_RETURN = 22
    AT_DEPOT = 23


class Candidate(IntEnum):
    """One action of the universal network. A model reads the first so many, so add at the end."""

    IS_DEPOT = 0
    TRAVEL = 1
    TRAVEL_IN_SPACINGS = 2
    RETURN = 3
    DETOUR = 4
    SLACK = 5
    SHORT_SLACK = 6
    ROOM_SHARE_AFTER = 7
    ROOM_AFTER = 8
    DEMAND_NEARBY = 9
    NEAREST_OPEN = 10
    BEST_ONWARD = 11
    BEST_HOMEWARD = 12
    LOAD = 13
    LOAD_SHARE = 14
    CHANCE_OF_FILLING = 15
    LEFT_BEHIND = 16
    REVEALED = 17
    WORK_NEARER_DEPOT = 18
    OTHERS_ROOM_NEARBY = 19
    NEAREST_OTHER = 20
    OTHERS_ABLE = 21
    WAIT = 22
    CLOSES_SOON = 23
    TARGETS_LOST = 24  # volume of the other candidates that this choice puts out of reach
    TRIP_GAIN = 25  # of a quick tour that starts here and ends at the depot, net of its time
    TRIP_LOAD = 26
    TRIP_ROOM_LEFT = 27
    TRIP_SLACK = 28
    HOURS_TIGHTNESS = 29
    UNLOAD_TIME = 30
    RELATIVE_CAPACITY = 31
    # From a plan. A customer's owner is the vehicle whose route has it. A gain compares going here
    # first with following the plan at once.
    PLANNED_NEXT = 32
    OWN_STOP = 33
    FOLLOWS_HERE = 34  # on anybody's route
    UNPLANNED_VOLUME = 35
    OWN_VOLUME_GAINED = 36
    OWN_TIME_GAINED = 37
    PLAN_SLACK = 38
    PLAN_ROOM_LEFT = 39
    OWNER_LOSS = 40
    OWNER_TIME_GAINED = 41
    OWNER_SLACK = 42
    SOONER_THAN_OWNER = 43
    OWN_PLANNED_VOLUME = 44
    FLEET_SLACK = 45


class FleetRow(IntEnum):
    """One vehicle, as the value stream sees it."""

    ON_SHIFT = 0
    LEFT_BEHIND = 1
    RETURN = 2
    SLACK = 3
    SHORT_SLACK = 4
    ROOM = 5
    DEMAND_NEARBY = 6
    BEST_ONWARD = 7
    BEST_HOMEWARD = 8
    OTHERS_ROOM_NEARBY = 9
    # From a plan.
    PLAN_SURPLUS = 10  # what its route serves, less what its time is worth
    PLAN_SLACK = 11
    PLAN_ROOM_LEFT = 12
    UNPLANNED_VOLUME = 13


TARGET_FEATURES = len(Target)
VEHICLE_FEATURES = len(PaperVehicle) - 1  # without the mark of the deciding one
SUMMARY_FEATURES = RINGS + len(Pooled)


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
        return tuple(
            name for name in ("limit", "variability") if self.generalised in (name, "both")
        )

    @property
    def observation_size(self) -> int:
        if self.network == "universal":
            return SUMMARY_FEATURES + self.actions * self.candidate_features
        fleet = self.vehicles * (VEHICLE_FEATURES + (self.vehicle_order == "marked"))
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
        if self.value_stream:
            shapes |= _row_scorer("value", self.vehicle_features, STREAM_WIDTH)
        return shapes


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

"""The place of each input of the networks. Stored models rely on these numbers.

Unless a name says otherwise, times count in typical times to the depot, and volumes in typical
demands.
"""

from enum import IntEnum

from orbench.support.jit import inline

RINGS = 6


@inline
def squash(value: float) -> float:
    """Nearly the identity up to 1, and never above 6, so that unusual instances stay in range."""
    return 6 * value / (6 + abs(value))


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

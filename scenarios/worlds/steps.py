"""The steps of a slot, for the engine, the environments, the audit and `gap` alike."""

import copy
import math
from typing import Any

from models.errors import named_error
from models.motion.flight import Allowance, Flight
from models.radio.rates import LinkModel
from models.slot.assessing import checked
from models.slot.check import ConstraintError
from models.slot.finished import Recorded, Slot
from models.slot.fleet import FleetState, State, as_decision
from models.slot.problem import Problem
from models.slot.state import SlotState
from scenarios.worlds.traffic import new_demand
from scenarios.worlds.world import World


class SlotSteps:
    """One run. Once the world has changed for a slot, `open` it, and `close` it with a decision."""

    def __init__(self, world: World) -> None:
        self.world, self._deployment = world, world.deployment
        deployment, start_m = world.deployment, world.uav_start_m
        self._flight = (
            deployment.new_fleet(start_m)
            if deployment.uavs[1:]
            else deployment.uavs[0].new_flight(start_m)
        )
        self._demand = new_demand(world.deployment, world.arrivals, world.true_fading)
        self.finished_slots = 0

    def open(self) -> State:
        """Gather what the scheduler may know: the channels, the flight's limits and the weights."""
        link = self._demand.link
        if isinstance(self._flight, Flight):
            return self._seen_by(0, self._flight, self._flight.allowance(), link)
        allowances, formation = self._flight.allowances()
        uavs = (
            self._seen_by(uav, flight, allowances[uav], link and link.of_uav(uav))
            for uav, flight in enumerate(self._flight.flights)
        )
        return FleetState(tuple(uavs), formation, link)

    def _seen_by(
        self, uav: int, flight: Flight, allowance: Allowance, link: LinkModel | None
    ) -> SlotState:
        world, constants, earned = (
            self.world,
            self._deployment.constants,
            self._demand.earned_bps_hz,
        )
        position_m, reach_m, max_energy_j, course = allowance
        access, backhaul = world.fading.air(uav, position_m, world.ue_position_m)
        weights, weight_scale = constants.objective.weights(earned, self.finished_slots)
        problem = Problem(
            constants.system,
            weights,
            position_m,
            reach_m,
            world.ue_position_m,
            world.direct_loss,
            world.fading.direct,
            access,
            backhaul,
            self._deployment.ue_max_power_w,
        )
        return SlotState(
            self.finished_slots,
            earned,
            constants.battery_j - flight.energy_j,
            max_energy_j,
            problem,
            constants,
            world.scheduler_rng,
            weight_scale,
            flight.last_leg_m,
            course,
            self._deployment.by_position,
            link,
            self._demand.queues,
            self._demand.expiring_bps_hz,
        )

    def _apply_rules(self, state: State, choice: Any) -> None:
        for rule in self._deployment.rules:
            try:
                message = rule.call(state, as_decision(copy.deepcopy(choice)))
            except (Exception, SystemExit) as error:
                raise RuntimeError(f"{rule} raises {named_error(error)}") from error
            if not (message is None or (isinstance(message, str) and message)):
                raise TypeError(f"{rule} must return None or a message, and gave {message!r:.60}")
            if message:
                raise ConstraintError(f"rule {rule.name}: {message}")

    def close(self, state: State, decision: Any, time_s: float, recorded: Recorded | None) -> Slot:
        """Check the decision, deliver its data and fly it. A bad one raises `ConstraintError`."""
        offered = checked(state, decision)
        if self._deployment.rules:
            self._apply_rules(state, offered.choice)
        rates = self._demand.serve(state, offered)
        energy_j = self._flight.fly(offered.choice.uav_position_m)
        if not math.isfinite(offered.objective + self._flight.energy_j):
            raise ArithmeticError(f"the rates {rates} or the energy {energy_j} J are not finite")
        self.finished_slots += 1
        return Slot(
            state,
            offered.choice,
            rates,
            offered.objective,
            energy_j,
            time_s,
            recorded,
            self._demand.backlog,
        )

    def next_state(self) -> Any:
        """Change the world and open the slot, where no engine does the first."""
        self.world.advance_to(self.finished_slots)
        return self.open()

    def totals(self) -> dict[str, Any]:
        """The run's figures so far, under their names in a result file."""
        return self._demand.totals() | self._flight.totals()

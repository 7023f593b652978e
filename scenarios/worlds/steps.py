"""The steps of a slot, for the engine, the environments, the audit and `gap` alike."""

import math
from typing import Any

from models.errors import ConstraintError, named_error
from models.slot.check import checked
from models.slot.common_state import State, decision_of
from models.slot.context import SlotContext
from models.slot.demand import Totals
from models.slot.finished import Outcome, Recorded
from models.slot.problem import Problem, Schedule
from models.slot.states import usual_state
from scenarios.worlds.traffic import new_demand
from scenarios.worlds.world import World


class SlotSteps:
    """One run. Once the world has changed for a slot, `open` it, and `close` it with a schedule."""

    def __init__(self, world: World) -> None:
        self.world, self._deployment = world, world.deployment
        self._flight = world.deployment.new_flight(world.starts_m)
        self._demand = new_demand(world.deployment, world.arrivals)
        self.finished_slots = 0

    def open(self) -> SlotContext:
        """Gather what the scheduler may know: the channels, the flight's limits and the weights."""
        world, demand, constants = self.world, self._demand, self._deployment.constants
        mover, slot, earned = self._flight.mover(), self.finished_slots, demand.earned_bps_hz
        weights, weight_scale = constants.objective.weights(earned, slot)
        network = world.network([uav.at for uav in mover.uavs], self._flight.position_m)
        problem, queues = Problem(network, demand.link, weights), demand.traffic.queues
        return SlotContext(
            slot, problem, mover, constants, earned, weight_scale, queues, world.scheduler_rng
        )

    def _apply_rules(self, context: SlotContext, schedule: Schedule) -> None:
        state: State[Any] = usual_state(context)
        for rule in self._deployment.rules:
            try:
                message = rule.call(state, decision_of(state, schedule.copy()))
            except (Exception, SystemExit) as error:
                raise RuntimeError(f"{rule} raises {named_error(error)}") from error
            if not (message is None or (isinstance(message, str) and message)):
                raise TypeError(f"{rule} must return None or a message, and gave {message!r:.60}")
            if message:
                raise ConstraintError(f"rule {rule.name}: {message}")

    def close(
        self,
        context: SlotContext,
        schedule: Schedule,
        time_s: float = 0.0,
        recorded: Recorded | None = None,
    ) -> Outcome:
        """Check the schedule, deliver its data and fly it. A bad one raises `ConstraintError`."""
        offered = checked(context, schedule)
        world = self.world
        fading = context.problem.network.fading
        if self._deployment.rules:
            self._apply_rules(context, schedule)
        if world.true_fading:
            fading = world.true_fading.powers(
                [uav.at for uav in context.mover.uavs], world.ground_m
            )
        rates = self._demand.serve(context.problem, schedule, offered, fading)
        energies_j = self._flight.fly(context.mover, schedule.uav_position_m)
        if not math.isfinite(offered.objective + sum(energies_j)):
            raise ArithmeticError(
                f"the rates {rates} or the energies {energies_j} J are not finite"
            )
        self.finished_slots += 1
        objective, backlog = offered.objective, self._demand.backlog
        return Outcome(context, schedule, rates, objective, energies_j, time_s, recorded, backlog)

    def next_slot(self) -> SlotContext:
        """Change the world and open the slot, where no engine does the first."""
        self.world.advance_to(self.finished_slots)
        return self.open()

    def totals(self) -> Totals:
        """The run's figures so far, under their names in a result file."""
        return {**self._demand.totals(), **self._flight.totals()}

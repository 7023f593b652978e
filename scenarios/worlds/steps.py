"""The steps of a slot, for the engine, the environments, the audit and `gap` alike."""

import math
from typing import Any, NamedTuple

import numpy as np

from models.errors import ConstraintError, named_error
from models.motion.mover import Mover
from models.radio.network import Network
from models.slot.check import Assessment, checked
from models.slot.common_state import State, decision_of
from models.slot.context import SlotContext
from models.slot.demand import Totals
from models.slot.finished import Outcome, Recorded
from models.slot.objective import GOALS_OF_RATES, rate_metrics
from models.slot.problem import Problem, Schedule
from models.slot.states import usual_state
from models.slot.updates import without_parts
from models.units import Floats, frozen
from scenarios.worlds.traffic import new_demand
from scenarios.worlds.world import World


class Landing(NamedTuple):
    time_s: float
    mover: Mover


class SlotSteps:
    """One run. Once the world has changed for a slot, `open` it, and `close` it with a schedule."""

    def __init__(self, world: World) -> None:
        self.world, self._deployment = world, world.deployment
        self.start_m, self._flight = world.starts_m, world.deployment.new_flight(world.starts_m)
        self._demand = new_demand(world.deployment, world.arrivals)
        self.finished_slots = 0
        self.landed: Landing | None = None
        """Once all is delivered and the UAVs are at their end points. Later slots are idle."""

    def _context(self, mover: Mover, network: Network) -> SlotContext:
        demand, constants, slot = self._demand, self._deployment.constants, self.finished_slots
        earned, get_rng = demand.earned_bps_hz, self.world.scheduler_rng
        weights, scale = constants.objective.weights(earned, slot)
        problem, queues = Problem(network, demand.link, weights), demand.traffic.queues
        context = SlotContext(slot, problem, mover, constants, earned, scale, queues, get_rng)
        return context if demand.urgency is None else context.with_urgency(demand.urgency)

    def preview(self) -> SlotContext:
        """Slot 0 without its fading, for a scheduler that plans before the run."""
        network = self.world.mean_network(self._flight.position_m)
        context = self._context(self._flight.mover(homing=False), network)
        return context._replace(start_violation=self._deployment.start_violation)

    def start_at(self, start_m: Floats) -> None:
        """Take a free start, [uav, axis], before slot 0. A bad one raises `ConstraintError`."""
        if violation := self._deployment.start_violation(start_m):
            raise ConstraintError(f"chosen start: {violation}")
        self.start_m = frozen(start_m.copy())
        self._flight = self._deployment.new_flight(self.start_m)

    def open(self) -> SlotContext:
        """Gather what the scheduler may know: the channels, the flight's limits and the weights."""
        flight, homing = self._flight, self._demand.traffic.is_delivered
        mover = self.landed.mover if self.landed else flight.mover(homing=homing)
        network = self.world.network([uav.at for uav in mover.uavs], flight.position_m)
        return self._context(mover, network)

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

    def _land_if_home(self, mover: Mover) -> None:
        if self._flight.is_at(self._deployment.ends_m(self.start_m)):
            time_s = self.finished_slots * self._deployment.constants.slot_s
            self.landed = Landing(time_s, self._flight.landed(mover))

    def _close_on_the_ground(self, context: SlotContext) -> Outcome:
        problem, idle = context.problem, context.idle()
        nothing = Assessment(0.0, np.zeros(len(idle.route)))
        rates = self._demand.serve(problem, idle, nothing, problem.network.fading)
        self.finished_slots += 1
        energies_j, backlog = self._flight.stay_landed(), self._demand.backlog
        return Outcome(context, idle, rates, 0.0, energies_j, 0.0, None, backlog)

    def close(
        self,
        context: SlotContext,
        schedule: Schedule,
        time_s: float = 0.0,
        recorded: Recorded | None = None,
    ) -> Outcome:
        """Check the schedule, deliver its data and fly it. A bad one raises `ConstraintError`."""
        if self.landed:
            return self._close_on_the_ground(context)
        offered, world = checked(context, schedule), self.world
        if context.constants.update_bps_hz:
            offered = without_parts(context, offered)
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
        if self._demand.traffic.is_delivered:
            self._land_if_home(context.mover)
        objective, backlog = offered.objective, self._demand.backlog
        return Outcome(context, schedule, rates, objective, energies_j, time_s, recorded, backlog)

    def next_slot(self) -> SlotContext:
        """Change the world and open the slot, where no engine does the first."""
        self.world.advance_to(self.finished_slots)
        return self.open()

    def totals(self) -> Totals:
        """The run's figures so far, under their names in a result file."""
        totals = {**self._demand.totals(), **self._flight.totals()}
        if self._deployment.constants.traffic.volume_bits is not None:
            totals["finish_time_s"] = self.landed.time_s if self.landed else math.nan
        return totals

    def figures(self) -> Totals:
        """With those that follow from the mean rates, the goal's among them."""
        totals, goal = self.totals(), self._deployment.constants.goal
        rates = np.asarray(totals["mean_rate_bps_hz"])
        derived = rate_metrics(rates)
        if goal in GOALS_OF_RATES:
            derived[goal] = GOALS_OF_RATES[goal](rates)
        return {name: float(value) for name, value in derived.items()} | totals

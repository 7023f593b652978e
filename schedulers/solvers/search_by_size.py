"""Which search assigns the subchannels: the local one, the auction, or that of the downlink."""

from models.slot.problem import Schedule
from schedulers.solvers import steps
from schedulers.solvers.assignment.auction import auction
from schedulers.solvers.assignment.downlink import search_downlink
from schedulers.solvers.assignment.search import unpriced
from schedulers.solvers.links import Links

# Up to here the local search is worth its time: it finds about half a percent more.
_MOST_SEARCHED = 300


def is_wide(subchannels: int) -> bool:
    """Whether the auction takes over from the local search, whose work grows like K^3 / N."""
    return subchannels > _MOST_SEARCHED


def search_by_size(links: Links, schedule: Schedule) -> None:
    if links.is_downlink:
        search_downlink(links._replace(slopes=links.weights.copy()), schedule)
    elif is_wide(schedule.owner.shape[1]):
        auction(links, schedule)
    else:
        steps.search(links, schedule, unpriced())

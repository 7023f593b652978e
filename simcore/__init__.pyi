from .campaign import run_campaign as run_campaign
from .conformance import check_scheduler as check_scheduler
from .engine import Simulation as Simulation
from .optimality import gap as gap
from .replaying import replay as replay

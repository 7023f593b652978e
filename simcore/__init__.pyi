from .campaigns.campaign import run_campaign as run_campaign
from .judging.conformance import check_scheduler as check_scheduler
from .judging.optimality import gap as gap
from .judging.replay import convergence_traces as convergence_traces
from .judging.replay import replay as replay
from .judging.score import score as score
from .simulation import Simulation as Simulation

# For editors and type checkers, which cannot follow the lazy loading.
import models as models
import results as results
import scenarios as scenarios
import schedulers as schedulers
import simcore as simcore
from models import *  # noqa: F403
from results import *  # noqa: F403
from scenarios import *  # type: ignore[assignment]  # noqa: F403
from schedulers import *  # noqa: F403
from simcore import *  # noqa: F403

load_results = results.load
load_scenario = scenarios.load

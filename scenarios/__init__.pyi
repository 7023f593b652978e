from .loading import Scenario as Scenario
from .loading import load as load
from .loading import presets as presets
from .schema import Settings as Settings

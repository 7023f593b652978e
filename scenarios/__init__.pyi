from .loader import Scenario as Scenario
from .loader import load as load
from .loader import presets as presets
from .schema import Settings as Settings

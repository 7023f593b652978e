from .check import ConstraintError as ConstraintError
from .errors import InputError as InputError
from .fairness import jain_index as jain_index
from .flight import Rotor as Rotor
from .flight import flight_power_w as flight_power_w
from .ici import doppler_ici_ratio as doppler_ici_ratio
from .state import Decision as Decision
from .state import SlotState as SlotState

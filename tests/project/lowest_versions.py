"""Print the lowest version that setup.cfg allows of each library, as pip's constraints."""

import configparser
import re
from pathlib import Path

setup = configparser.ConfigParser()
setup.read(Path(__file__).parents[2] / "setup.cfg")
stated = [setup["options"]["install_requires"], *setup["options.extras_require"].values()]
found = re.findall(r"([\w-]+)(?:\[\w+\])?>=([\d.]+)", "\n".join(stated))
# The first mention counts, as an extra may ask for more of a library than all others need.
for name, lowest in dict(reversed(found)).items():
    print(f"{name}=={lowest}")

"""The commented scenario file that `uavrelay new-scenario` writes, made from the schema."""

import json
from typing import Any

from scenarios.schema import choices, sections

_HEAD = """\
# A uavrelay scenario. Every key is optional, and the values shown are the defaults.
# A key that is commented out is unset by default, and shows an example.
# The word "none" unsets such a key again.
# A power may be given as _w or as _dbm, and a floor as _floor or as _floor_db.
# File names are relative to this file.
"""
_TAIL = """
[sweep]
# Any key above, or a scheduler's option. Several keys make a grid.
# "ues.max_power_dbm" = [5, 11, 17]
# "uav.max_speed_mps" = { from = 0, to = 25, step = 5 }

# Points that are no grid; each is crossed with the sweep.
# [[points]]
# "ues.count" = 10
# "radio.subchannels" = 20

# A label for a scheduler with options; list it in campaign.schedulers to run it.
# [schedulers.loose]
# use = "jmstp"
# epsilon = 0.1
"""


def toml_value(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{name} = {toml_value(v)}" for name, v in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(toml_value, value)) + "]"
    return f"{value:g}" if isinstance(value, float) else json.dumps(value)


def meaning(section: str, name: str) -> str:
    """What a key is for, with the words that it accepts."""
    words = choices(section, name)
    description = str(sections()[section].model_fields[name].description)
    return description + (": " + ", ".join(words) if words else "")


def scenario_template() -> str:
    lines = [_HEAD]
    for section, model in sections().items():
        lines.append(f"[{section}]")
        for name, field in model.model_fields.items():
            lines.append(f"## {meaning(section, name)}")
            if field.examples:
                lines.append(f"# {name} = {toml_value(field.examples[0])}")
            else:
                lines.append(f"{name} = {toml_value(field.default)}")
        lines.append("")
    return "\n".join(lines[:-1]) + "\n" + _TAIL

"""Stands in for the patient and for the board."""

import sys

from clearpes_sim.patient import effort, events, heart, lung, ventilator

# Programs may import these as `clearpes_sim.heart` and so on.
for _part in effort, events, heart, lung, ventilator:
    sys.modules[f"{__name__}.{_part.__name__.rpartition('.')[2]}"] = _part

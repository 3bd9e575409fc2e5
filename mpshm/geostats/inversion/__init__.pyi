from .impedance import invert_traces as invert_traces

"""Sites of any dimension, for `kind`. A list of them repeats along the chain.

>>> import mposhc as shc
>>> shc.Space(4, kind=[shc.sites.spin(0.5), shc.sites.spin(1)], span=1).dimension
22
"""

from mposhc.sites.catalogue import boson, clock, custom, electron, spin, t_j

__all__ = ["boson", "clock", "custom", "electron", "spin", "t_j"]

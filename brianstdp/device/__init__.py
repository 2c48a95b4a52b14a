"""A Brian2 device that makes standalone code faster for any model. It knows nothing of STDP."""

from brian2.devices.device import all_devices

from .device import TunedDevice
from .gsl import allow_gsl

all_devices.setdefault("brianstdp", TunedDevice())
allow_gsl(TunedDevice)

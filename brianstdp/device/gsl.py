"""Lets ``method="gsl"`` generate its stock code on the tuned device."""

from typing import Any

from brian2 import get_device
from brian2.devices.cpp_standalone.codeobject import CPPStandaloneCodeObject
from brian2.devices.cpp_standalone.device import CPPStandaloneDevice
from brian2.devices.cpp_standalone.GSLcodeobject import GSLCPPStandaloneCodeObject
from brian2.stateupdaters.GSL import GSLContainer


class _GSLCodeObject(GSLCPPStandaloneCodeObject, CPPStandaloneCodeObject):
    """In Brian2 2.9 the first lacks the methods of the second."""


def allow_gsl(device_class: type) -> None:
    """Brian2 offers the method to its own standalone device alone, not to subclasses."""
    stock = GSLContainer.get_codeobj_class

    def get_codeobj_class(container: GSLContainer) -> Any:
        device = get_device()
        if not isinstance(device, device_class):
            return stock(container)
        own, device.__class__ = type(device), CPPStandaloneDevice
        try:
            stock(container)  # adds the library and its headers to the device
        finally:
            device.__class__ = own
        return _GSLCodeObject

    GSLContainer.get_codeobj_class = get_codeobj_class

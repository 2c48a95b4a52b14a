"""Lets ``method="gsl"`` generate its stock code on the tuned device."""

from brian2 import get_device
from brian2.codegen.generators.GSL_generator import GSLCPPCodeGenerator
from brian2.devices.cpp_standalone.codeobject import CPPStandaloneCodeObject
from brian2.devices.cpp_standalone.device import CPPStandaloneDevice
from brian2.devices.cpp_standalone.GSLcodeobject import GSLCPPStandaloneCodeObject
from brian2.stateupdaters.GSL import GSLContainer


class _MendedGenerator(GSLCPPCodeGenerator):
    syntax = GSLCPPCodeGenerator.syntax | {"start_declare": ""}

    def make_function_code(self, lines: list[str]) -> str:
        return f"%CONSTANTS%\n{super().make_function_code(lines)}"


class _MendedCodeObject(GSLCPPStandaloneCodeObject, CPPStandaloneCodeObject):
    """Brian2 2.9's own lacks methods and constants, and declares its locals ``extern``."""

    generator_class = _MendedGenerator


def allow_gsl(device_class: type) -> None:
    """Brian2 offers the method to its own standalone device alone, not to subclasses."""
    stock = GSLContainer.get_codeobj_class

    def get_codeobj_class(container: GSLContainer) -> type:
        device = get_device()
        if not isinstance(device, device_class):
            return stock(container)
        own, device.__class__ = type(device), CPPStandaloneDevice
        try:
            chosen = stock(container)  # adds the library and its headers to the device
        finally:
            device.__class__ = own
        return chosen if issubclass(chosen, CPPStandaloneCodeObject) else _MendedCodeObject

    GSLContainer.get_codeobj_class = get_codeobj_class

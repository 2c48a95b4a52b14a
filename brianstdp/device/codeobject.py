"""The code objects that carry this package's templates."""

from brian2.codegen.templates import Templater
from brian2.devices.cpp_standalone.codeobject import CPPStandaloneCodeObject, openmp_pragma
from jinja2 import ChoiceLoader, Environment, PackageLoader, PrefixLoader

from . import conditions, loops, precision
from .functions import implement_for, rough_sqrt
from .pathways import Walk, skip_if_lone, skip_if_zero

__all__ = ["PortableCodeObject", "TunedCodeObject", "rough_sqrt", "skip_if_lone", "skip_if_zero"]


class _OwnTemplates(PackageLoader):
    def get_source(self, environment: Environment, template: str) -> tuple:
        source, *rest = super().get_source(environment, template)
        return loops.own_names(source) if template.endswith(".cpp") else source, *rest


def _templater(**names: object) -> Templater:
    templater = CPPStandaloneCodeObject.templater.derive(__package__, env_globals=names)
    stock = PackageLoader("brian2.devices.cpp_standalone", "templates")
    # Under this prefix a template can extend the one of the same name that it replaces.
    loaders = [PrefixLoader({"stock": stock}), _OwnTemplates(str(__package__)), stock]
    templater.env.loader = ChoiceLoader(loaders)
    return templater


def _without_openmp(kind: str) -> str | bool:
    """Loops are shared by include/threads.h. OpenMP is left on for a user's own code."""
    if kind in ("compilation", "include", "set_num_threads", "with_openmp"):
        return openmp_pragma(kind)
    return {"get_thread_num": "0", "get_num_threads": "1"}.get(kind, "")


class PortableCodeObject(CPPStandaloneCodeObject):
    """For the templates ``periodic`` and ``rescale``, which also compile on ``cpp_standalone``."""

    templater = _templater()


class TunedCodeObject(PortableCodeObject):
    """Every code object of the tuned device."""

    class_name = "brianstdp"
    templater = _templater(
        openmp_pragma=_without_openmp,
        Loop=loops.Loop,
        Walk=Walk,
        as_allowed=precision.as_allowed,
        in_parts=loops.in_parts,
        kept_between_steps=loops.kept_between_steps,
        watching=conditions.watching,
    )


implement_for(TunedCodeObject)

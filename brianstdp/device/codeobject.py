"""The code objects that carry this package's templates."""

from collections.abc import Mapping

from brian2 import BrianObject
from brian2.codegen.codeobject import CodeObject
from brian2.codegen.generators.cpp_generator import CPPCodeGenerator
from brian2.codegen.statements import Statement
from brian2.codegen.templates import Templater
from brian2.devices.cpp_standalone.codeobject import CPPStandaloneCodeObject, openmp_pragma
from jinja2 import ChoiceLoader, Environment, PackageLoader, PrefixLoader

from .conditions import is_steady
from .functions import implement_for, rough_sqrt
from .kept import Record, kept_between_steps
from .loops import Loop, in_parts
from .pathways import Walk, skip_if_lone, skip_if_zero
from .precision import as_allowed
from .row_loops import RowLoops
from .row_plans import Plan
from .statements import section_of
from .writing import Writer, own_names

__all__ = ["PortableCodeObject", "TunedCodeObject", "rough_sqrt", "skip_if_lone", "skip_if_zero"]


class _OwnTemplates(PackageLoader):
    def get_source(self, environment: Environment, template: str) -> tuple:
        source, *rest = super().get_source(environment, template)
        return own_names(source) if template.endswith(".cpp") else source, *rest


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


class _Tuning:
    """What a template gets under the name ``tuned``. A ``part`` names a section of the code."""

    in_parts = staticmethod(in_parts)

    def __init__(self, generator: CPPCodeGenerator, record: Record) -> None:
        self._generator, self._record = generator, record

    def _vector(self, part: str | None = None) -> Writer:
        return Writer(self._record.sections[part].vector, self._generator)

    def loop(self, part: str | None = None) -> Loop:
        """The loops over the vector statements."""
        return Loop(self._vector(part))

    def state_update(self) -> Loop:
        """The same, in the precision that the group allows."""
        scalar = self._record.sections[None].scalar
        return Loop(as_allowed(self._generator.owner, self._vector(), scalar))

    def walk(self, pathway: BrianObject) -> Walk:
        """The loops over a pathway's synapses."""
        return Walk(pathway, self._vector())

    def row_loops(self, plan: Plan) -> RowLoops:
        """The loops of plastic synapses that are walked by rows alone."""
        return RowLoops(plan, self._generator)

    def scalar_code(self, part: str | None = None) -> str:
        """The scalar statements, which keep slow values between steps."""
        writer = Writer(self._record.sections[part].scalar, self._generator)
        return kept_between_steps(writer, self._record)

    def is_steady(self) -> bool:
        """Whether a threshold's result is worth keeping between steps."""
        return is_steady(self._generator.owner, self._generator.variables)

    def stale(self, state: str, *parts: str) -> str:
        """The condition that an array which ``parts`` read was written since it was last asked."""
        for block in (block for part in parts for block in self._record.sections[part]):
            self._record.watch(f"{state}.touch();", (block.variables[x.name] for x in block.reads))
        return f"{state}.stale()"


class _TunedGenerator(CPPCodeGenerator):
    """Hands the abstract statements to the template and the device, beside Brian2's C++."""

    def translate_statement_sequence(
        self,
        scalar: Mapping[str | None, list[Statement]],
        vector: Mapping[str | None, list[Statement]],
    ) -> tuple[dict, dict, dict]:
        scalar_code, vector_code, keywords = super().translate_statement_sequence(scalar, vector)
        record = Record({part: section_of(scalar[part], vector[part], self) for part in scalar})
        self.device.records[self.name] = record
        # A keyword, because a model's variable of the same name would hide a template's global.
        keywords["tuned"] = tuned = _Tuning(self, record)
        if self.template_name in ("spikemonitor", "stateupdate"):
            # Brian2's own loop then counts each neuron's i, whose load mostly misses the cache,
            # and treats infinite refractory times as the tuned loop does.
            vector_code[None] = tuned.loop().code.splitlines()
        return scalar_code, vector_code, keywords


class PortableCodeObject(CPPStandaloneCodeObject):
    """For the templates ``periodic`` and ``rescale``, which also compile on ``cpp_standalone``."""

    templater = _templater()


class TunedCodeObject(PortableCodeObject):
    """Every code object of the tuned device."""

    class_name = "brianstdp"
    generator_class = _TunedGenerator
    templater = _templater(openmp_pragma=_without_openmp)


def is_idle(code: CodeObject) -> bool:
    """Whether a code object has nothing to do, since our pathways fetch their own spikes."""
    return isinstance(code, TunedCodeObject) and code.template_name == "synapses_push_spikes"


implement_for(TunedCodeObject)

"""Writes a block of abstract statements as C++, in the variants that the tuned loops need.

Here and in the templates, ``$name`` stands for a local of our own. It becomes ``_0name``, which no
model can take: Brian2 derives its temporaries from a variable's name by leading underscores.
"""

import ast
import copy
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field

from brian2 import Function, get_device
from brian2.codegen.generators.cpp_generator import CPPCodeGenerator, c_data_type
from brian2.codegen.statements import Statement
from brian2.parsing.rendering import CPPNodeRenderer
from numpy.typing import DTypeLike

from .statements import Access, Block


def own_names(code: str) -> str:
    """``code`` with the real names of our locals."""
    return code.replace("$", "_0")


def braced(head: str, *lines: str) -> str:
    """``head { lines }``, with the real names of our locals."""
    body = "\n".join(line for line in lines if line).replace("\n", "\n    ")
    return own_names(f"{head}\n{{\n    {body}\n}}".lstrip())


def counting_arrays() -> dict[str, int]:
    """The first value of each array of consecutive numbers, such as ``i`` or a subgroup's index."""
    ranges = get_device().arange_arrays
    return {f"_ptr{name}": start for x, name, start in ranges if x.read_only and x.constant}


@dataclass(frozen=True)
class Writer:
    """The C++ of a block. It is Brian2's, but for the fields here and `_Renderer`."""

    block: Block
    generator: CPPCodeGenerator
    #: What stands for ``array[_idx]``, where the loop has that value at hand.
    at_hand: Mapping[str, str] = field(default_factory=dict)
    #: Other C++ types to declare in place of Brian2's.
    types: Mapping[str, str] = field(default_factory=dict)
    #: If given, the arithmetic is in single precision, and these names are narrowed to it.
    narrowed: frozenset[str] | None = None
    #: Temporaries at whose zero the loop goes on to the next element.
    skip_if_zero: frozenset[str] = frozenset()
    #: Whether to call the exp of exponential.h, which is the faster one in short loops.
    inline_exp: bool = False
    #: Gives what stands for a call of a random function, if its number was drawn ahead.
    drawn: Callable[[Function], str] | None = None

    def c_type(self, dtype: DTypeLike) -> str:
        """The type to declare."""
        return self.types.get(c_data_type(dtype), c_data_type(dtype))

    def type_of(self, name: str) -> str:
        """The type of a variable or a temporary."""
        return self.c_type(self.block.variables[name].dtype)

    def is_loaded(self, access: Access) -> bool:
        """Whether a value comes from memory, and is neither at hand nor counted."""
        return not (self.is_at_hand(access) or access.array in counting_arrays())

    def is_at_hand(self, access: Access) -> bool:
        """Whether the loop supplies this value."""
        return access.index == "_idx" and access.array in self.at_hand

    def _value(self, access: Access) -> str:
        if self.is_loaded(access):
            return f"{access.array}[{access.index}]"
        if self.is_at_hand(access):
            return self.at_hand[access.array]
        return f"{counting_arrays()[access.array]} + {access.index}"

    def reads(self) -> list[str]:
        """Copy the elements of arrays to locals."""
        return [
            "const " * (x.name not in self.block.written)
            + f"{self.type_of(x.name)} {x.name} = {self._value(x)};"
            for x in self.block.reads
        ]

    def declarations(self) -> list[str]:
        """Declare the locals that are written without being read."""
        fresh = self.block.written - self.block.read - self.block.index_names
        return [f"{self.type_of(name)} {name};" for name in sorted(fresh)]

    def expression(self, text: str) -> str:
        """An abstract expression as C++."""
        return _Renderer(self).render_expr(text).strip()

    def statement(self, statement: Statement, form: str = "{}") -> list[str]:
        """One statement, with its right-hand side put into ``form``."""
        generator = copy.copy(self.generator)
        generator.c_data_type = self.c_type
        generator.translate_expression = lambda text: form.format(self.expression(text))
        lines = generator.translate_to_statements([statement], self.block.conditions)
        if statement.var in self.skip_if_zero:
            lines.append(f"if ({statement.var} == 0) continue;")
        return lines

    def statements(self) -> list[str]:
        """All statements, which work on locals alone."""
        return [line for x in self.block.statements for line in self.statement(x)]

    def writes(self) -> list[str]:
        """Copy the changed locals back."""
        return [f"{x.array}[{x.index}] = {x.name};" for x in self.block.writes]

    def around(self, statements: Iterable[str]) -> str:
        """The whole block, with these lines as its statements."""
        lines = [*self.reads(), *self.declarations(), *statements, *self.writes()]
        return own_names("\n".join(lines))

    def code(self) -> str:
        """The whole block."""
        return self.around(self.statements())


class _Renderer(CPPNodeRenderer):
    """Expressions for a `Writer`. A ``timestep`` that is only compared stays a double."""

    def __init__(self, writer: Writer) -> None:
        super().__init__(auto_vectorise=writer.generator.auto_vectorise)
        self._writer, self._single = writer, writer.narrowed is not None
        self._compared: list[ast.expr] = []

    def render_Compare(self, node: ast.Compare) -> str:
        self._compared += [node.left, *node.comparators]
        return super().render_Compare(node)

    def render_BinOp(self, node: ast.BinOp) -> str:
        # Brian2's solvers write exp(a)**b. The compiler makes one call of that, but not of our exp.
        match node:
            case ast.BinOp(ast.Call(name, [a]) as call, ast.Pow(), b) if (
                self._writer.inline_exp and self._writer.block.builtin_of(call) == "exp"
            ):
                return self.render_Call(ast.Call(name, [ast.BinOp(a, ast.Mult(), b)], []))
        return super().render_BinOp(node)

    def render_Call(self, node: ast.Call) -> str:
        writer = self._writer
        function, builtin = writer.block.function_of(node), writer.block.builtin_of(node)
        name = ast.unparse(node.func)
        name = writer.generator.func_name_replacements.get(name, name)
        if builtin == "timestep" and node in self._compared:
            name = "brianstdp::steps_in"  # see support.h
        elif builtin == "exp" and writer.inline_exp:
            name = "brianstdp::inline_exp"
        elif builtin == "clip" and self._single:
            name = "brianstdp::clip<float>"
        code = writer.drawn(function) if writer.drawn else ""
        code = code or super().render_Call(ast.Call(ast.Name(name), node.args, node.keywords))
        return f"float({code})" if builtin == "randn" and self._single else code

    def render_Name(self, node: ast.Name) -> str:
        code = super().render_Name(node)
        return f"float({code})" if node.id in (self._writer.narrowed or ()) else code

    def render_func(self, node: ast.Name) -> str:
        return node.id

    def render_Constant(self, node: ast.Constant) -> str:
        return super().render_Constant(node) + "f" * (self._single and type(node.value) is float)

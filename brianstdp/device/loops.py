"""Rewrites of Brian2's generated loop bodies that let the C++ compiler vectorise them."""

import ast
import re
from dataclasses import dataclass

_ACCESS = re.compile(r"(_ptr\w+)\[(\w+)\]")
_WRITE = re.compile(r"^\s*(_ptr\w+)\[(\w+)\] =", re.MULTILINE)
_CALL = re.compile(r"([\w:]+)\s*\(")
_PURE = {
    *("if", "exp", "log", "sqrt", "sin", "cos", "tan", "sinh", "cosh", "tanh", "atan", "expm1"),
    *("log1p", "floor", "ceil", "_clip", "_brian_pow", "_brian_abs", "_brian_mod", "_sign", "int_"),
    *("_brian_floordiv", "_exprel", "_timestep", "brianstdp::exp", "rough_sqrt"),
}
_STREAMS = {"_rand": ("double", "uniforms"), "_randn": ("float", "normals")}


def independent(code: str, distinct: list[str]) -> str:
    """A pragma that declares the iterations of ``code`` independent, or "" if they may not be.

    ``distinct`` names the indices that take another value in each iteration.
    """
    written = dict(_WRITE.findall(code))
    clash = any(written.get(array, index) != index for array, index in _ACCESS.findall(code))
    safe = set(written.values()) <= set(distinct) and set(_CALL.findall(code)) <= _PURE
    return "BRIANSTDP_INDEPENDENT" if safe and not clash else ""


@dataclass(frozen=True)
class LoopBody:
    """Code for a loop over ``_k < _size``, and the lines that go right before that loop."""

    prelude: str
    code: str


def loop_body(lines: list[str], distinct: list[str]) -> LoopBody:
    """Draw the random numbers of a loop for a whole chunk ahead, and inline its exponentials."""
    code = re.sub(r"(?<![\w:])exp\(", "brianstdp::exp(", "\n".join(lines))
    others = set(_CALL.findall(code)) - _PURE - set(_STREAMS)
    prelude = []
    for function, (ctype, stream) in _STREAMS.items():
        pieces = code.split(f"{function}(_vectorisation_idx)")
        # Any later draw may refill the stream's buffer, so only the last can stay in it.
        for k in range(1, len(pieces)):
            name, take = f"_{stream}_{k}", f"brianstdp::{stream}().take(_size)"
            if k == len(pieces) - 1 and not others:
                prelude.append(f"const {ctype}* const {name} = {take};")
            else:
                prelude.append(f"{ctype} {name}[brianstdp::CHUNK];")
                prelude.append(f"std::memcpy({name}, {take}, _size * sizeof({ctype}));")
            pieces[k] = f"(double){name}[_k]{pieces[k]}"
        code = "".join(pieces)
    return LoopBody("\n".join([*prelude, independent(code, distinct)]), code)


def split_condition(statement: str) -> dict[str | None, str]:
    """A threshold's ``_cond = a and b`` as the two blocks ``screen`` and ``rest``."""
    match ast.parse(statement.strip()).body:
        case [ast.Assign([ast.Name("_cond")], ast.BoolOp(ast.And(), [first, *rest]))]:
            others = " and ".join(f"({ast.unparse(part)})" for part in rest)
            return {"screen": f"_cond = {ast.unparse(first)}", "rest": f"_cond = {others}"}
    return {None: statement}

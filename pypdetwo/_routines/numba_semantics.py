"""A Numba compiler that keeps two of Python's rules, which Numba drops without a word.

Numba gives 0 for an integer to a negative power, such as ``10 ** -k``, and for a variable that only another
branch has set. Here the first is a real number and the second raises.
"""

import operator
from typing import Any

from numba.core import analysis, ir, ir_utils, types
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.untyped_passes import InlineClosureLikes
from numba.extending import overload, register_jitable


def _power(base: Any, exponent: Any) -> Any:
    return base**exponent


@overload(_power, jit_options={"error_model": "numpy", "forceinline": True})
def _compiled_power(base, exponent):  # type: ignore[no-untyped-def]
    if isinstance(base, types.Integer) and isinstance(exponent, types.Integer):
        return lambda base, exponent: float(base) ** exponent
    return lambda base, exponent: base**exponent


@register_jitable(forceinline=True)
def _require_set(is_set: bool) -> None:
    if not is_set:
        raise UnboundLocalError


def _call(function: Any, arguments: list[Any], block: Any, statement: Any) -> Any:
    """An expression that calls `function`, for use in `statement` or just before it."""
    variable = block.scope.make_temp(statement.loc)
    block.prepend(ir.Assign(ir.Global(function.__name__, function, statement.loc), variable, statement.loc))
    return ir.Expr.call(variable, arguments, (), statement.loc)


def _make_powers_real(function: Any) -> None:
    """Leave alone a constant exponent that is not negative, for which Numba has faster code."""
    for block in function.blocks.values():
        for statement in list(block.find_insts(ir.Assign)):
            value = statement.value
            if isinstance(value, ir.Global) and value.value is pow:
                statement.value = ir.Global("_power", _power, value.loc)
            elif isinstance(value, ir.Expr) and value.op == "binop" and value.fn is operator.pow:
                exponent = ir_utils.guard(ir_utils.find_const, function, value.rhs)
                if not (isinstance(exponent, int | float) and exponent >= 0):
                    statement.value = _call(_power, [value.lhs, value.rhs], block, statement)


def _maybe_unset(blocks: dict[int, Any]) -> list[str]:
    """The variables that some path reads before it sets them."""
    uses = analysis.compute_use_defs(blocks)
    needed = {label: set(uses.usemap[label]) for label in blocks}
    grown = True
    while grown:
        grown = False
        for label, block in blocks.items():
            for successor in block.terminator.get_targets():
                more = needed[successor] - uses.defmap[label] - needed[label]
                needed[label] |= more
                grown |= bool(more)
    return sorted(name for name in needed[min(blocks)] if not name.startswith("$"))


def _check_variables(function: Any) -> None:
    """Give a flag to each variable that may be unset, and test it at each reading."""
    blocks = function.blocks
    entry = blocks[min(blocks)]
    flags = {name: entry.scope.make_temp(entry.loc) for name in _maybe_unset(blocks)}
    for block in blocks.values():
        statements, block.body = block.body, []
        for statement in statements:
            loc, is_assignment = statement.loc, isinstance(statement, ir.Assign)
            read = [variable.name for variable in statement.list_vars()]
            if is_assignment:
                read.remove(statement.target.name)
            for name in sorted(flags.keys() & read):
                check = _call(_require_set, [flags[name]], block, statement)
                block.append(ir.Assign(check, block.scope.make_temp(loc), loc))
            block.append(statement)
            if is_assignment and statement.target.name in flags:
                block.append(ir.Assign(ir.Const(True, loc), flags[statement.target.name], loc))
    entry.body[:0] = [ir.Assign(ir.Const(False, entry.loc), flag, entry.loc) for flag in flags.values()]


@register_pass(mutates_CFG=False, analysis_only=False)
class _KeepPythonRules(FunctionPass):
    _name = "pypdetwo_keep_python_rules"

    def __init__(self) -> None:
        FunctionPass.__init__(self)

    def run_pass(self, state: Any) -> bool:
        _make_powers_real(state.func_ir)
        _check_variables(state.func_ir)
        state.func_ir._definitions = ir_utils.build_definitions(state.func_ir.blocks)
        return True


class Compiler(CompilerBase):
    """For ``numba.njit(pipeline_class=...)``."""

    def define_pipelines(self) -> list[Any]:
        pipeline = DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.add_pass_after(_KeepPythonRules, InlineClosureLikes)
        pipeline.finalize()
        return [pipeline]

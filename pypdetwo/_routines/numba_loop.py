"""Compile a plain routine, and a loop over a batch around it, with Numba.

The loop is written with Numba's low-level extension interface. The sizes given to `bind` are constants in it
and the routine is inlined, so index checks on small arrays fold away and the loop can be vectorised.
"""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.errors import NumbaError
from numba.extending import intrinsic

from .._errors import InputError
from .._kernels.routine import UNSET_BITS
from .captured import Captured
from .forms import Jit
from .numba_semantics import Compiler
from .signature import Arg, Signature

_STORED = {"real": types.float64, "int": types.int32, "logical": types.int32}
_PASSED = {"real": types.float64, "int": types.int64, "logical": types.boolean}
_LOOP = types.intp(types.intp, types.CPointer(types.voidptr))
_SMALL = 64  # entries of an output that can live in registers
_FINE, _SUSPECT = -1, -2  # what the loop returns, if not the point at which the routine raised
_EXPONENT, _EXPONENT_ONE = 0x7FF << 52, 1 << 52
_OPTIONS = {
    "boundscheck": True,
    "error_model": "numpy",  # division by zero gives infinity, as in Fortran, and is then reported by place
    "forceinline": True,
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
    "pipeline_class": Compiler,
}


class Loop:
    """The machine code for one routine, signature and set of sizes."""

    def __init__(self, name: str, form: Jit, signature: Signature, sizes: Mapping[str, int], code: int | None) -> None:
        self._recipe = (name, form, signature, dict(sizes), code)
        passed = tuple(_numba_type(arg) for arg in signature.python_args)
        self.captured = Captured(form.function, numba.njit(**_OPTIONS), len(passed))
        try:
            self.captured.compiled.compile(passed)
        except (NumbaError, getattr(numba.core.errors, "UnsupportedBytecodeError", NumbaError)) as error:
            raise InputError(
                f"Numba cannot compile {name}; mend it, or remove @jit to run it as plain Python. "
                f"Its inputs are read-only. Numba says:\n{error}",
                code,
            ) from error
        routine = self.captured.compiled.overloads[passed]
        if not _return_fits(routine.signature.return_type, signature):
            raise InputError(signature.wrong_return(name, f"a {routine.signature.return_type}"), code)

        self.checks_outputs = bool(_local_outputs(signature, sizes))

        @intrinsic
        def sweep(typing_context: Any, count: Any, args: Any) -> Any:
            def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
                return _Emitter(context, builder, signature, sizes, values[1]).loop(routine, values[0])

            return _LOOP, generate

        self._function = numba.cfunc(_LOOP)(lambda count, args: sweep(count, args))  # type: ignore[call-arg]
        self.address: int = self._function.address

    def current(self) -> "Loop":
        """This loop, or a newer one if a value that was compiled in has changed."""
        return loop_for(*self._recipe) if self.captured.changed() else self


def loop_for(name: str, form: Jit, signature: Signature, sizes: Mapping[str, int], code: int | None) -> Loop:
    """The loop for `form`, compiled now unless the one that it holds is still right."""
    # Roles with the same arguments, such as DH and DV, share their code.
    key = tuple(
        (a.intent, a.kind, a.shared, a.dims(sizes), sizes.get(a.name), a.written and sizes[a.written])
        for a in signature.args
    )
    loop = form.loops.get(key)
    if loop is None or loop.captured.changed():
        loop = form.loops[key] = Loop(name, form, signature, sizes, code)
    return loop


def _numba_type(arg: Arg) -> Any:
    if not arg.shape:
        return _PASSED[arg.kind]
    layout = "F" if len(arg.shape) > 1 else "C"
    return types.Array(_STORED[arg.kind], len(arg.shape), layout, readonly=arg.intent == "in")


def _return_fits(returned: Any, signature: Signature) -> bool:
    results = signature.results
    if not results:
        # Returning the output array is harmless where a routine that did not write it is found out.
        checked = all(arg.intent != "inout" for arg in signature.args)
        parts = returned if isinstance(returned, types.BaseTuple) else [returned]
        return returned == types.none or (checked and all(isinstance(part, types.Array) for part in parts))
    if returned == types.none:
        return all(arg.optional for arg in results)
    if isinstance(returned, types.Optional):
        returned = returned.type
    parts = list(returned) if isinstance(returned, types.BaseTuple) and len(results) > 1 else [returned]
    return len(parts) == len(results) and all(
        isinstance(part, types.Integer | types.Boolean) or (arg.kind == "real" and isinstance(part, types.Float))
        for part, arg in zip(parts, results, strict=False)
    )


def _fixed_size(arg: Arg, sizes: Mapping[str, int]) -> float:
    return math.prod(math.inf if isinstance(dim, str) else dim for dim in arg.dims(sizes))


def _local_outputs(signature: Signature, sizes: Mapping[str, int]) -> list[Arg]:
    """The outputs, if the loop can mark and check them all itself, which for constants costs nothing."""
    outputs = [arg for arg in signature.args if arg.intent not in ("in", "hidden")]
    simple = all(
        arg.kind == "real" and arg.intent != "inout" and not (arg.shared or arg.optional)
        and _fixed_size(arg, sizes) <= _SMALL
        for arg in outputs
    )  # fmt: skip
    return outputs if simple else []


class _Emitter:
    """Writes the loop. Its layout of arguments is that of ``Routine.call``."""

    def __init__(self, context: Any, builder: Any, signature: Signature, sizes: Mapping[str, int], args: Any) -> None:
        self.context, self.builder, self.signature, self.sizes = context, builder, signature, sizes
        self.bases = {
            arg.name: builder.bitcast(
                builder.load(builder.gep(args, [self.constant(k)])),
                context.get_data_type(_STORED[arg.kind]).as_pointer(),
            )
            for k, arg in enumerate(signature.args)
        }
        # Shared scalars are read before the loop, where no store can seem to change them.
        self.scalars = {
            arg.name: self.constant(sizes[arg.name]) if arg.name in sizes else self.scalar(arg, None)
            for arg in signature.args
            if arg.shared and not arg.shape and arg.intent != "result"
        }
        self.locals = {
            arg: cgutils.alloca_once(builder, ir.DoubleType(), size=int(_fixed_size(arg, sizes)))
            for arg in _local_outputs(signature, sizes)
        }

    def constant(self, value: int) -> Any:
        return self.context.get_constant(types.int64, value)

    def shape(self, arg: Arg) -> list[Any]:
        return [self.scalars[dim] if isinstance(dim, str) else self.constant(dim) for dim in arg.dims(self.sizes)]

    def pointer(self, arg: Arg, point: Any) -> Any:
        return self.locals[arg] if arg in self.locals else self.in_batch(arg, point)

    def in_batch(self, arg: Arg, point: Any) -> Any:
        if arg.shared:
            return self.bases[arg.name]
        for length in self.shape(arg):
            point = self.builder.mul(point, length)
        return self.builder.gep(self.bases[arg.name], [point], inbounds=True)

    def scalar(self, arg: Arg, point: Any) -> Any:
        stored = self.builder.load(self.in_batch(arg, point))
        return self.context.cast(self.builder, stored, _STORED[arg.kind], _PASSED[arg.kind])

    def argument(self, arg: Arg, point: Any) -> Any:
        if not arg.shape:
            return self.scalars[arg.name] if arg.shared else self.scalar(arg, point)
        shape = self.shape(arg)
        strides = [self.constant(_STORED[arg.kind].bitwidth // 8)]
        for length in shape[:-1]:
            strides.append(self.builder.mul(strides[-1], length))
        array = self.context.make_array(_numba_type(arg))(self.context, self.builder)
        self.context.populate_array(
            array, data=self.pointer(arg, point), shape=shape, strides=strides, itemsize=strides[0], meminfo=None
        )
        return array._getvalue()

    def store_results(self, returned: Any, kind: Any, point: Any) -> None:
        context, builder, results = self.context, self.builder, self.signature.results
        if isinstance(kind, types.Optional):
            kind = kind.type
        if not results:
            context.nrt.decref(builder, kind, returned)
        elif kind != types.none:
            many = len(results) > 1
            values = cgutils.unpack_tuple(builder, returned, len(results)) if many else [returned]
            for arg, value, part in zip(results, values, kind if many else [kind], strict=True):
                builder.store(context.cast(builder, value, part, _STORED[arg.kind]), self.pointer(arg, point))

    def local_entries(self) -> Iterator[tuple[Arg, Any, Any]]:
        for arg, local in self.locals.items():
            for entry in range(int(_fixed_size(arg, self.sizes))):
                yield arg, self.constant(entry), self.builder.gep(local, [self.constant(entry)])

    def hand_over(self, point: Any, seen: Any) -> None:
        """Copy the local outputs to the batch. The sign bit of `seen` is set if their sum is not finite."""
        builder, total = self.builder, ir.Constant(ir.DoubleType(), -0.0)
        for arg, entry, local in self.local_entries():
            value = builder.load(local)
            builder.store(value, builder.gep(self.in_batch(arg, point), [entry], inbounds=True))
            total = builder.fadd(total, value)
        exponent = builder.and_(builder.bitcast(total, ir.IntType(64)), self.constant(_EXPONENT))
        builder.store(builder.or_(builder.load(seen), builder.add(exponent, self.constant(_EXPONENT_ONE))), seen)

    def keep_scalar(self, latch: Any) -> None:
        """Forbid vectorising the loop, where LLVM would use gather instructions, which are slower."""
        module = self.builder.module
        option = module.add_metadata(["llvm.loop.vectorize.enable", ir.Constant(ir.IntType(1), 0)])
        identity = ir.MDValue(module, [], name=str(len(module.metadata)))
        identity.operands = (identity, option)
        latch.terminator.set_metadata("llvm.loop", identity)

    def is_inner(self, values: list[Any]) -> Any:
        """Whether each argument that is an index has a neighbour on both sides; None if there is none."""
        builder, inner = self.builder, None
        for arg, value in zip(self.signature.python_args, values, strict=True):
            if arg.indexes is not None:
                above = builder.add(value, self.constant(1), flags=["nsw"])
                for low, high in ((self.constant(0), value), (above, self.scalars[arg.indexes])):
                    holds = builder.icmp_signed("<", low, high)
                    inner = holds if inner is None else builder.and_(inner, holds)
        return inner

    def call(self, routine: Any, values: list[Any], loop: Any, failed: Any) -> None:
        builder = self.builder
        status, returned = self.context.call_internal_no_propagate(builder, routine.fndesc, routine.signature, values)
        with builder.if_then(status.is_error, likely=False):
            builder.store(loop.index, failed)
            loop.do_break()
        with builder.if_then(builder.not_(status.is_none)):
            self.store_results(returned, routine.signature.return_type, loop.index)

    def loop(self, routine: Any, count: Any) -> Any:
        """Call `routine` at each point."""
        context, builder = self.context, self.builder
        context.add_linking_libs([routine.library])
        failed = cgutils.alloca_once_value(builder, self.constant(_FINE))
        seen = cgutils.alloca_once_value(builder, self.constant(0))
        with cgutils.for_range(builder, count) as loop:
            for arg, entry, local in self.local_entries():
                spare = arg.written is not None and entry.constant >= self.sizes[arg.written]
                builder.store(builder.bitcast(self.constant(0 if spare else UNSET_BITS), ir.DoubleType()), local)
            values = [self.argument(arg, loop.index) for arg in self.signature.python_args]
            if (inner := self.is_inner(values)) is None:
                self.call(routine, values, loop, failed)
            else:
                # The same call twice: in the first, LLVM can drop the checks on indices next to the point.
                with builder.if_else(inner, likely=True) as branches:
                    for branch in branches:
                        with branch:
                            self.call(routine, values, loop, failed)
            self.hand_over(loop.index, seen)
            latch = builder.block
        if any(
            arg.intent == "in" and not arg.shared and _fixed_size(arg, self.sizes) > 2 for arg in self.signature.args
        ):
            self.keep_scalar(latch)
        suspect = builder.and_(
            builder.icmp_signed("<", builder.load(seen), self.constant(0)),
            builder.icmp_signed("==", builder.load(failed), self.constant(_FINE)),
        )
        return builder.select(suspect, self.constant(_SUSPECT), builder.load(failed))

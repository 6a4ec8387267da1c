"""Writes a loop as machine code while the program runs, through LLVM. That takes about a tenth of a second.

A `Value` is a truth value, a whole number or a real number in each of some *lanes*, which the processor works on at
once. Python's operators on values write instructions. No text and no number of a model is ever part of the code:
each number is a `Variable`, which is a row of an array that is given when the code is called.
"""

import ctypes
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, lru_cache
from typing import Any, Literal, NamedTuple

import numpy as np
from llvmlite import binding, ir

from modelling.arrays import Floats, Ints

Kind = Literal["truth", "whole", "real"]
_RANK = {"truth": 0, "whole": 1, "real": 2}
_LONG, _INDEX, _REAL = ir.IntType(64), ir.IntType(32), ir.DoubleType()


class Value:
    """In arithmetic a truth value is 0 or 1. A plain Python number may stand on the right of an operator."""

    def __init__(self, code: "Code", kind: Kind, raw: Any) -> None:
        self.code, self.kind, self.raw = code, kind, raw

    def to(self, kind: Kind) -> "Value":
        if kind == self.kind:
            return self
        if kind == "truth":
            return self.compared("!=", 0)
        name = {"truth": ("zext", "uitofp"), "whole": ("", "sitofp"), "real": ("fptosi", "")}[self.kind][kind == "real"]
        return Value(self.code, kind, getattr(self.code.builder, name)(self.raw, self.code.type_of(kind)))

    def paired(self, other: "Value | float", least: Kind = "whole") -> tuple["Value", "Value"]:
        """The two as the same kind."""
        if not isinstance(other, Value):
            other = self.code.literal(other)
        kind = max(self.kind, other.kind, least, key=_RANK.__getitem__)
        return self.to(kind), other.to(kind)

    def apply(self, name: str, other: "Value | float", least: Kind = "whole") -> "Value":
        a, b = self.paired(other, least)
        return Value(self.code, a.kind, getattr(self.code.builder, "f" * (a.kind == "real") + name)(a.raw, b.raw))

    def compared(self, sign: str, other: "Value | float", *, unsigned: bool = False) -> "Value":
        (a, b), builder = self.paired(other), self.code.builder
        compare = (
            builder.fcmp_ordered if a.kind == "real" else builder.icmp_unsigned if unsigned else builder.icmp_signed
        )
        return Value(self.code, "truth", compare(sign, a.raw, b.raw))

    def choose(self, yes: "Value", no: "Value | float") -> "Value":
        a, b = yes.paired(no, "truth")
        chosen = self.code.builder.select(self.raw, a.raw, b.raw)
        chosen.set_metadata("unpredictable", self.code.module.add_metadata([]))  # or LLVM may make a branch of it
        return Value(self.code, a.kind, chosen)

    def least(self, other: "Value") -> "Value":
        return (self < other).choose(self, other)

    def function(self, name: str, *others: "Value") -> "Value":
        """One of LLVM's functions of real numbers, such as `sqrt`."""
        code, arguments = self.code, [value.to("real").raw for value in (self, *others)]
        return Value(code, "real", code.call(f"llvm.{name}.{f'v{code.lanes}' * (code.lanes > 1)}f64", *arguments))

    def same_bits(self, kind: Kind) -> "Value":
        return Value(self.code, kind, self.code.builder.bitcast(self.raw, self.code.type_of(kind)))

    def __add__(self, other: "Value | float") -> "Value":
        return self.apply("add", other)

    def __sub__(self, other: "Value | float") -> "Value":
        return self.apply("sub", other)

    def __mul__(self, other: "Value | float") -> "Value":
        return self.apply("mul", other)

    def __truediv__(self, other: "Value | float") -> "Value":
        return self.apply("div", other, "real")

    def __and__(self, other: "Value") -> "Value":
        return self.apply("and_", other, "truth")

    def __or__(self, other: "Value") -> "Value":
        return self.apply("or_", other, "truth")

    def __xor__(self, other: "Value") -> "Value":
        return self.apply("xor", other, "truth")

    def __lshift__(self, bits: int) -> "Value":
        return self.apply("shl", bits)

    def __rshift__(self, bits: int) -> "Value":
        return self.apply("lshr", bits)

    def __invert__(self) -> "Value":
        return self ^ self.code.literal(True)

    def __lt__(self, other: "Value | float") -> "Value":
        return self.compared("<", other)

    def __le__(self, other: "Value | float") -> "Value":
        return self.compared("<=", other)

    def __gt__(self, other: "Value | float") -> "Value":
        return self.compared(">", other)

    def __ge__(self, other: "Value | float") -> "Value":
        return self.compared(">=", other)


class Variable:
    """It is read from its row when the code starts, and written back at the end if it can have changed."""

    def __init__(self, code: "Code", kind: Kind, row: int, slot: Any) -> None:
        self._code, self.kind, self.row, self._slot, self.changes = code, kind, row, slot, False

    @property
    def value(self) -> Value:
        return Value(self._code, self.kind, self._code.builder.load(self._slot))

    def set(self, value: Value) -> None:
        self.changes = True
        self._code.builder.store(value.to(self.kind).raw, self._slot)

    def add(self, amount: Value) -> None:
        self.set(self.value + amount)


class Memory(NamedTuple):
    """The variables of one run, with a column for each lane."""

    wholes: Ints
    reals: Floats

    def of(self, variable: Variable) -> Any:
        return (self.reals if variable.kind == "real" else self.wholes)[variable.row]


class Code:
    """One function. Whole numbers have 32 bits if there are several lanes, and otherwise 64.

    Besides its variables, it is given two arrays of real numbers, `tallies` and `draws`, and a whole number, `count`.
    """

    def __init__(self, lanes: int) -> None:
        self.lanes, self.module = lanes, ir.Module()
        self._whole = _LONG if lanes == 1 else _INDEX
        arrays = [self._whole.as_pointer(), *[_REAL.as_pointer()] * 3]
        self._function = ir.Function(self.module, ir.FunctionType(ir.VoidType(), [*arrays, _LONG]), "run")
        wholes, reals, self.tallies, self.draws, self.count = self._function.args
        self._arrays, self._first = {"whole": wholes, "real": reals}, dict[str, list[float]](whole=[], real=[])
        self._start = ir.IRBuilder(self._function.append_basic_block())
        self._body = self._function.append_basic_block()
        self.builder, self._variables = ir.IRBuilder(self._body), list[tuple[Variable, Any]]()

    def type_of(self, kind: Kind) -> Any:
        one = {"truth": ir.IntType(1), "whole": self._whole, "real": _REAL}[kind]
        return one if self.lanes == 1 else ir.VectorType(one, self.lanes)

    def literal(self, number: float) -> Value:
        """For the method's own constants, and not the model's."""
        kind: Kind = "truth" if isinstance(number, bool) else "whole" if isinstance(number, int) else "real"
        return Value(self, kind, ir.Constant(self.type_of(kind), number if self.lanes == 1 else [number] * self.lanes))

    def variable(self, kind: Kind, first: float = 0) -> Variable:
        row, start = len(self._first[kind]), self._start
        self._first[kind].append(first)
        place = start.bitcast(start.gep(self._arrays[kind], [_LONG(row * self.lanes)]), self.type_of(kind).as_pointer())
        start.store(start.load(place, align=4), slot := start.alloca(self.type_of(kind)))
        self._variables.append((variable := Variable(self, kind, row, slot), place))
        return variable

    def given(self, number: float) -> Value:
        """One of the model's numbers."""
        return self.variable("whole" if isinstance(number, int) else "real", number).value

    def call(self, name: str, *arguments: Any) -> Any:
        shape = ir.FunctionType(arguments[0].type, [argument.type for argument in arguments])
        return self.builder.call(self.module.globals.get(name) or ir.Function(self.module, shape, name), arguments)

    @contextmanager
    def loop(self) -> Iterator[Callable[[Value], None]]:
        """Repeats for ever. It gives a function that leaves the loop unless a truth value holds in some lane."""
        builder = self.builder
        top, after = builder.append_basic_block(), builder.append_basic_block()

        def go_on_if(truth: Value) -> None:
            bits = builder.bitcast(truth.raw, ir.IntType(self.lanes))
            builder.cbranch(
                builder.icmp_unsigned("!=", bits, bits.type(0)), rest := builder.append_basic_block(), after
            )
            builder.position_at_end(rest)

        builder.branch(top)
        builder.position_at_end(top)
        yield go_on_if
        builder.branch(top)
        builder.position_at_end(after)

    @contextmanager
    def unless(self, truth: Value) -> Iterator[None]:
        """With one lane."""
        with self.builder.if_then((~truth).raw):
            yield

    @contextmanager
    def if_odd(self, number: Any) -> Iterator[None]:
        """For the number of a pass of `repeated`."""
        with self.builder.if_then(self.builder.trunc(number, ir.IntType(1))):
            yield

    @contextmanager
    def repeated(self, times: Any) -> Iterator[Any]:
        """Repeats a number of times, or `count` times. It gives the number of the pass."""
        builder, counter = self.builder, self._start.alloca(_LONG)
        builder.store(_LONG(0), counter)
        top, body, after = (builder.append_basic_block() for _ in range(3))
        builder.branch(top)
        builder.position_at_end(top)
        done = builder.load(counter)
        builder.cbranch(builder.icmp_signed("<", done, _LONG(times) if isinstance(times, int) else times), body, after)
        builder.position_at_end(body)
        yield done
        builder.store(builder.add(done, _LONG(1)), counter)
        builder.branch(top)
        builder.position_at_end(after)

    def draw_at(self, index: Value) -> Value:
        """With one lane."""
        return Value(self, "real", self.builder.load(self.builder.gep(self.draws, [index.raw])))

    def tally_at(self, index: Value, amount: Value) -> None:
        """With one lane."""
        self._add_at(index.raw, amount.raw)

    def count_at(self, indices: list[Value]) -> None:
        """With several lanes: add 1 to the tallies at each lane of each index."""
        builder, kept = self.builder, self._start.alloca(ir.ArrayType(self.type_of("whole"), len(indices)))
        for number, index in enumerate(indices):
            builder.store(index.raw, builder.gep(kept, [_INDEX(0), _INDEX(number)]))
        with self.repeated(len(indices) * self.lanes) as number:
            self._add_at(builder.load(builder.gep(builder.bitcast(kept, self._whole.as_pointer()), [number])), _REAL(1))

    def _add_at(self, index: Any, amount: Any) -> None:
        place = self.builder.gep(self.tallies, [index])
        self.builder.store(self.builder.fadd(self.builder.load(place), amount), place)

    def finish(self) -> "Kernel":
        for variable, place in self._variables:
            if variable.changes:
                self.builder.store(variable.value.raw, place, align=4)
        self.builder.ret_void()
        self._start.branch(self._body)
        wholes = np.array(self._first["whole"], dtype=np.int64 if self.lanes == 1 else np.int32)
        first = Memory(
            *(np.repeat(own[:, None], self.lanes, axis=1) for own in (wholes, np.array(self._first["real"], float)))
        )
        return Kernel(*compiled_text(str(self.module)), first)


class Kernel(NamedTuple):
    function: Any
    engine: Any  # which owns the machine code
    first: Memory

    def memory(self) -> Memory:
        return Memory(self.first.wholes.copy(), self.first.reals.copy())

    def bound(self, memory: Memory, tallies: Floats, draws: Floats) -> Callable[[int], None]:
        """The code on these arrays, as a function of `count`. It checks no index."""
        pointers = [array.ctypes.data_as(ctypes.c_void_p) for array in (*memory, tallies, draws)]
        return lambda count: self.function(*pointers, count)


@cache
def _features() -> str:
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    try:
        return str(binding.get_host_cpu_features().flatten())
    except RuntimeError:  # LLVM cannot tell on this system, and then uses none
        return ""


def widest_lanes() -> int:
    """How many 32-bit numbers to work on at once on this processor."""
    return 16 if "+avx512f" in _features() else 8


@lru_cache(maxsize=64)
def compiled_text(text: str) -> tuple[Any, Any]:
    features = _features()
    machine = binding.Target.from_triple(binding.get_process_triple()).create_target_machine(
        cpu=binding.get_host_cpu_name(), features=features, opt=2, jit=True
    )
    module = binding.parse_assembly(text, binding.create_context())
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    tuning = binding.create_pipeline_tuning_options(speed_level=1)
    tuning.loop_unrolling = tuning.loop_vectorization = tuning.slp_vectorization = False
    passes = binding.create_pass_builder(machine, tuning)
    passes.getModulePassManager().run(module, passes)
    engine = binding.create_mcjit_compiler(module, machine)
    engine.finalize_object()
    shape = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 4, ctypes.c_int64)
    return shape(engine.get_function_address("run")), engine

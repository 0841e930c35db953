"""Parse the statements of an OpenQASM program in one pass, with no syntax tree."""

from collections import ChainMap
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from gsim_jax._interop.qiskit.qasm.arithmetic import Arithmetic, Counter, Variable
from gsim_jax._interop.qiskit.qasm.gates import Modifier, library_gate, modified
from gsim_jax._interop.qiskit.qasm.tokens import Tokens
from gsim_jax._interop.qiskit.templates import Template
from gsim_jax._interop.qiskit.usage import Translated, Usage, unsupported
from gsim_jax._interop.steps import Steps, check_step_count
from gsim_jax._preprocess import GsimError, check_size, paulis

_STANDARD_FILES = ("qelib1.inc", "stdgates.inc")
_MODIFIERS = ("ctrl", "negctrl", "inv", "pow")
#: The statements of version 3 that have no meaning as a fixed list of gates.
_UNSUPPORTED = (
    *("else", "while", "switch", "break", "continue", "end", "def", "return", "extern"),
    *("cal", "defcal", "defcalgrammar", "pragma", "array", "bool", "complex", "angle"),
)


class Register(NamedTuple):
    """Qubits or bits by their indices. A single one broadcasts against a register of any size."""

    kind: str
    members: Sequence[int]
    is_single: bool


class ParsedProgram(NamedTuple):
    """A program as steps, whose formulas number the inputs in the order of their declarations."""

    n_qubits: int
    inputs: int
    translated: Translated


def parse_program(text: str) -> ParsedProgram:
    """Parse the text of a program. An error names the line at which it arose."""
    tokens = Tokens(text)
    if not tokens.next:
        raise GsimError("The OpenQASM program is empty.")
    try:
        return _QasmParser(tokens).program()
    except RecursionError:
        error = GsimError("It is nested too deeply.")
    except GsimError as refusal:
        error = refusal
    advice = "" if ";" in tokens else " For a file, pass its content."
    raise type(error)(
        f"The OpenQASM program cannot be read at line {tokens.line}. {error}{advice}"
    ) from None


class _QasmParser:
    """Appends the steps of each statement as it parses it, and keeps what has been declared."""

    def __init__(self, tokens: Tokens) -> None:
        self._tokens = tokens
        self._version = self._header()
        #: The constants outside all blocks, which are all that a gate's definition sees.
        self._constants: dict[str, object] = {}
        self._names: ChainMap[str, object] = ChainMap({}, self._constants)
        self._gates: dict[str, Template] = {}
        self._counts = {"qubit": 0, "bit": 0, "physical": 0, "input": 0}
        self._steps: Steps = []
        self._usage = Usage()
        self._is_in_gate = False
        self._depth = 0
        self._iterations = 0
        self._statements = self._statement_table()

    def _header(self) -> int:
        """Parse the version, or infer it from the include file if the header is missing."""
        if not self._tokens.accept("OPENQASM"):
            return 2 if '"qelib1.inc"' in self._tokens else 3
        number = self._tokens.of_kind("number")
        if (major := number.partition(".")[0]) not in ("2", "3"):
            raise GsimError(f"Version {number} is not supported; use 2 or 3.")
        self._tokens.expect(";")
        return int(major)

    def _statement_table(self) -> dict[str, Callable[[str], None]]:
        """Return the parser of each statement by its first word, which it gets as its argument.

        Version 2 reserves fewer words.
        """
        table: dict[str, Callable[[str], None]] = {
            "include": self._include,
            "qreg": self._register,
            "creg": self._register,
            "gate": self._definition,
            "measure": self._measurement,
            "reset": self._reset,
            "barrier": self._idle,
            "if": self._refused,
        }
        if self._version == 2:
            return table | {"opaque": self._skipped}
        return table | {
            **dict.fromkeys(("qubit", "bit", "output"), self._register),
            **dict.fromkeys(("const", "float", "int", "uint"), self._constant),
            **dict.fromkeys(("stretch", "duration"), self._skipped),
            **dict.fromkeys(("box", "{"), self._block),
            **dict.fromkeys(_UNSUPPORTED, self._refused),
            "#": lambda _: self._refused("pragma"),
            "@": lambda _: self._tokens.skip_line(),
            "input": self._input,
            "let": self._alias,
            "delay": self._idle,
            "for": self._loop,
        }

    def program(self) -> ParsedProgram:
        while self._tokens.next:
            self._statement()
        if not (n := self._counts["qubit"] or self._counts["physical"]):
            raise GsimError("The circuit has no qubits.")
        return ParsedProgram(n, self._counts["input"], self._usage.translated(self._steps))

    def _statement(self) -> None:
        tokens = self._tokens
        is_name = tokens.kind == "name"
        word = tokens.take()
        if word in self._statements:
            self._statements[word](word)
        elif not is_name and word != ";":
            raise GsimError(f"A statement cannot start with {word[:30]!r}.")
        elif self._version == 3 and tokens.next in ("=", "["):
            self._assignment(word)
        elif is_name:
            self._call(word)

    @property
    def _arithmetic(self) -> Arithmetic:
        return Arithmetic(self._tokens, self._names, self._version)

    def _declare(self, name: str, meaning: object) -> None:
        is_global = not self._depth
        if name in self._names.maps[0] or name == "pi" or (is_global and name in self._constants):
            raise GsimError(f"{name!r} is already defined.")
        is_constant = is_global and isinstance(meaning, int | float)
        (self._constants if is_constant else self._names)[name] = meaning

    def _require_global(self, word: str) -> None:
        if self._depth:
            raise GsimError(f"{word!r} must stand outside all gates, loops and blocks.")

    def _require_no_gate(self, word: str) -> None:
        if self._is_in_gate:
            raise GsimError(f"The definition of a gate cannot hold a {word}.")

    def _refused(self, word: str) -> None:
        raise unsupported(f"The statement {word!r}")

    def _skipped(self, _: str) -> None:
        """Skip the declaration of a time, or of an opaque gate, which the library may define."""
        self._tokens.of_kind("name")
        self._tokens.skip_to(";")

    def _include(self, word: str) -> None:
        self._require_global(word)
        name = self._tokens.of_kind("string")[1:-1]
        self._tokens.expect(";")
        if name in _STANDARD_FILES:
            return
        outer = self._tokens
        try:
            self._tokens = Tokens(Path(name).read_text(encoding="utf-8"))
        except (OSError, ValueError) as error:
            raise GsimError(f"The file {name!r} cannot be included: {error}") from None
        try:
            while self._tokens.next:
                self._statement()
        except GsimError as error:
            raise type(error)(f"At line {self._tokens.line} of {name!r}: {error}") from None
        self._tokens = outer

    def _size(self) -> int | None:
        """Parse the number in square brackets, if one comes next."""
        if not self._tokens.accept("["):
            return None
        size = self._arithmetic.whole_number()
        self._tokens.expect("]")
        if size < 0:
            raise GsimError(f"The size {size} is negative.")
        return size

    def _register(self, word: str) -> None:
        tokens = self._tokens
        self._require_global(word)
        if word == "output":
            tokens.expect("bit")
        if word in ("qreg", "creg"):
            name, size = tokens.of_kind("name"), self._size()
        else:
            size, name = self._size(), tokens.of_kind("name")
        kind = "qubit" if word in ("qreg", "qubit") else "bit"
        first = self._counts[kind]
        self._count(kind, first + (1 if size is None else size))
        register = Register(kind, range(first, self._counts[kind]), size is None)
        self._declare(name, register)
        if kind == "bit" and tokens.accept("="):
            self._measurement_into(register)
        else:
            tokens.expect(";")

    def _count(self, kind: str, count: int) -> None:
        """Record that the program has at least so many qubits, bits or physical qubits."""
        what = "bits" if kind == "bit" else "qubits"
        check_size(count, paulis.MAX_QUBITS, "The program has {} " + what, None)
        self._counts[kind] = max(self._counts[kind], count)
        if self._counts["qubit"] and self._counts["physical"]:
            raise GsimError("Declared qubits and physical ones, such as $0, cannot be mixed.")

    def _input(self, word: str) -> None:
        self._require_global(word)
        if (kind := self._tokens.of_kind("name")) not in ("float", "angle"):
            raise GsimError(f"An input must be a float or an angle, not {kind!r}.")
        self._size()
        self._declare(self._tokens.of_kind("name"), Variable(self._counts["input"]))
        self._counts["input"] += 1
        self._tokens.expect(";")

    def _constant(self, word: str) -> None:
        """Parse a declaration. A variable is a constant too, since no assignment is supported."""
        kind = self._tokens.of_kind("name") if word == "const" else word
        if kind == "duration":
            self._skipped(kind)
            return
        if kind not in ("float", "int", "uint"):
            raise GsimError(f"A constant must be a float, an int or a uint, not {kind!r}.")
        self._size()
        name = self._tokens.of_kind("name")
        self._tokens.expect("=")
        value = self._arithmetic.value() if kind == "float" else self._arithmetic.whole_number()
        self._declare(name, float(value) if kind == "float" and isinstance(value, int) else value)
        self._tokens.expect(";")

    def _alias(self, _: str) -> None:
        name = self._tokens.of_kind("name")
        self._tokens.expect("=")
        register = self._selected(self._tokens.of_kind("name"), None)
        while self._tokens.accept("++"):
            members = [*register.members, *self._operand(register.kind).members]
            if len(set(members)) < len(members):
                raise GsimError(f"{name!r} would hold a {register.kind} twice.")
            register = Register(register.kind, members, is_single=False)
        self._declare(name, register)
        self._tokens.expect(";")

    def _operand(self, kind: str = "qubit") -> Register:
        if self._tokens.kind == "physical" and kind == "qubit":
            self._require_no_gate("physical qubit")
            number = int(self._tokens.take()[1:])
            self._count("physical", number + 1)
            return Register(kind, [number], is_single=True)
        return self._selected(self._tokens.of_kind("name"), kind)

    def _selected(self, name: str, kind: str | None) -> Register:
        """Return the register of this name, or the members that the next indices choose."""
        register = self._names.get(name)
        if not isinstance(register, Register) or kind not in (None, register.kind):
            raise GsimError(f"{name!r} is no {kind or 'register'} that is declared here.")
        while not register.is_single and self._tokens.accept("["):
            size = len(register.members)
            indices, is_single = self._indices(name, size)
            members = [register.members[self._index(index, name, size)] for index in indices]
            register = Register(register.kind, members, is_single)
            self._tokens.expect("]")
        return register

    def _indices(self, name: str, size: int) -> tuple[Sequence[int], bool]:
        """Parse a set, a range or a single index, and tell whether it was a single index."""
        if self._tokens.accept("{"):
            return self._tokens.listed(self._arithmetic.whole_number, "}"), False
        first, step, last = self._bounds()
        if step is None and first is not None:
            return [first], True
        ends = (0, size - 1) if (step or 1) > 0 else (size - 1, 0)
        first = ends[0] if first is None else self._index(first, name, size)
        last = ends[1] if last is None else self._index(last, name, size)
        return _inclusive(first, step or 1, last), False

    def _index(self, index: int, name: str, size: int) -> int:
        if not (0 if self._version == 2 else -size) <= index < size:
            raise GsimError(f"The index {index} is outside {name!r}, whose size is {size}.")
        return index % size

    def _bounds(self) -> tuple[int | None, int | None, int | None]:
        """Parse first:step:last, with None for an omitted end. A lone number has the step None."""
        tokens = self._tokens
        first = None if tokens.next == ":" else self._arithmetic.whole_number()
        if not tokens.accept(":"):
            return first, None, None
        second = None if tokens.next in (":", "]") else self._arithmetic.whole_number()
        if not tokens.accept(":"):
            return first, 1, second
        if second == 0:
            raise GsimError("The step of a range cannot be zero.")
        return first, second or 1, None if tokens.next == "]" else self._arithmetic.whole_number()

    def _idle(self, word: str) -> None:
        """Parse a barrier or a delay, which adds no step."""
        if word == "delay":
            self._tokens.expect("[")
            self._tokens.skip_to("]")
        self._tokens.listed(self._operand, ";")

    def _reset(self, word: str) -> None:
        self._require_no_gate(word)
        for qubit in self._operand().members:
            self._usage.reset(qubit)
        self._tokens.expect(";")

    def _assignment(self, name: str) -> None:
        if not isinstance(self._names.get(name), Register):
            raise unsupported(f"An assignment to {name!r}")
        bits = self._selected(name, "bit")
        self._tokens.expect("=")
        self._measurement_into(bits)

    def _measurement_into(self, bits: Register) -> None:
        self._tokens.expect("measure")
        self._measurement("measure", bits)

    def _measurement(self, word: str, bits: Register | None = None) -> None:
        self._require_no_gate(word)
        qubits = self._operand().members
        if bits is None and self._tokens.accept("->"):
            bits = self._operand("bit")
        if bits is not None and len(bits.members) != len(qubits):
            raise GsimError(f"{len(qubits)} qubits are measured into {len(bits.members)} bits.")
        for position, qubit in enumerate(qubits):
            self._usage.measure(qubit, None if bits is None else bits.members[position])
        self._tokens.expect(";")

    def _block(self, word: str) -> None:
        if word == "box":
            if self._tokens.accept("["):
                self._tokens.skip_to("]")
            self._tokens.expect("{")
        self._within(self._names.new_child(), self._rest_of_block)

    def _rest_of_block(self) -> None:
        while not self._tokens.accept("}"):
            self._statement()

    def _within(self, names: "ChainMap[str, object]", parse: Callable[[], None]) -> None:
        """Call `parse` in an inner scope that has these names."""
        outer, self._names = self._names, names
        self._depth += 1
        parse()
        self._depth -= 1
        self._names = outer

    def _loop(self, _: str) -> None:
        """Unroll a loop, by parsing its body once for each value."""
        tokens = self._tokens
        if tokens.accept("int") or tokens.accept("uint"):
            self._size()
        elif tokens.next in ("float", "angle", "bit", "bool"):
            raise GsimError("A loop's variable must be an int or a uint.")
        name = tokens.of_kind("name")
        tokens.expect("in")
        values = self._loop_values()
        if not values:
            tokens.skip_statement()
        body = tokens.position
        for value in values:
            tokens.position = body
            self._within(self._names.new_child({name: Counter(value)}), self._statement)

    def _loop_values(self) -> Sequence[int]:
        if self._tokens.accept("{"):
            listed = self._tokens.listed(self._arithmetic.whole_number, "}")
            self._count_iterations(len(listed))
            return listed
        self._tokens.expect("[")
        first, step, last = self._bounds()
        if first is None or step is None or last is None:
            raise GsimError("A loop's range needs a start and an end, as in [0:3].")
        self._tokens.expect("]")
        self._count_iterations(max((last - first) // step + 1, 0))
        return _inclusive(first, step, last)

    def _count_iterations(self, count: int) -> None:
        self._iterations += count
        check_step_count(self._iterations)

    def _definition(self, word: str) -> None:
        """Parse the definition of a gate into a template."""
        tokens = self._tokens
        self._require_global(word)
        if (name := tokens.of_kind("name")) in self._gates:
            raise GsimError(f"The gate {name!r} is already defined.")
        parameters = (
            tokens.listed(lambda: tokens.of_kind("name"), ")") if tokens.accept("(") else []
        )
        qubits = tokens.listed(lambda: tokens.of_kind("name"), "{")

        def parse() -> None:
            for index, argument in enumerate(parameters):
                self._declare(argument, Variable(index))
            for index, argument in enumerate(qubits):
                self._declare(argument, Register("qubit", [index], is_single=True))
            self._rest_of_block()

        outer, self._steps, self._is_in_gate = self._steps, [], True
        self._within(ChainMap({}, self._constants), parse)
        self._gates[name] = Template(len(parameters), len(qubits), self._steps)
        self._steps, self._is_in_gate = outer, False

    def _call(self, name: str) -> None:
        """Parse the application of a gate, whose first word is its name or a modifier."""
        tokens = self._tokens
        modifiers = []
        while self._version == 3 and name in _MODIFIERS:
            modifiers.append(self._modifier(name))
            name = tokens.of_kind("name")
        is_defined = name in self._gates
        gate = self._gates[name] if is_defined else library_gate(name, self._version)
        angles = tokens.listed(self._arithmetic.angle, ")") if tokens.accept("(") else []
        operands = tokens.listed(self._operand, ";")
        controls = sum(modifier.controls for modifier in modifiers)
        if len(angles) != gate.parameters:
            raise GsimError(f"{name!r} takes {gate.parameters} angles, but has {len(angles)}.")
        wanted = max(len(operands), controls) if gate.qubits is None else controls + gate.qubits
        if len(operands) != wanted:
            raise GsimError(f"{name!r} acts on {wanted} qubits here, but has {len(operands)}.")
        # A global phase is one gate, however many qubits it names.
        for qubits in _broadcast(operands[:controls] if gate.qubits is None else operands):
            steps = gate.steps_for(angles, qubits[controls:])
            steps = modified(steps, "" if is_defined else name, modifiers, qubits)
            if not self._is_in_gate:
                self._usage.gate(name, [qubit for step, _ in steps for qubit in step.qubits])
            self._steps += steps
            check_step_count(len(self._steps))

    def _modifier(self, name: str) -> Modifier:
        argument: float = 1
        if name == "pow" or (name != "inv" and self._tokens.next == "("):
            self._tokens.expect("(")
            if name != "pow":
                if (argument := self._arithmetic.whole_number()) < 1:
                    raise GsimError(f"{name} needs at least one control.")
            elif isinstance(exponent := self._arithmetic.angle(), float):
                argument = exponent
            else:
                raise GsimError("The exponent of pow must be a constant.")
            self._tokens.expect(")")
        self._tokens.expect("@")
        return Modifier(name, argument)


def _inclusive(first: int, step: int, last: int) -> range:
    return range(first, last + (1 if step > 0 else -1), step)


def _broadcast(operands: list[Register]) -> Iterator[tuple[int, ...]]:
    """Yield the qubits of each gate that a statement on whole registers stands for."""
    sizes = {len(operand.members) for operand in operands if not operand.is_single}
    if len(sizes) > 1:
        raise GsimError(f"The registers of one gate must have one size, not {sorted(sizes)}.")
    for position in range(sizes.pop() if sizes else 1):
        qubits = tuple(
            operand.members[0 if operand.is_single else position] for operand in operands
        )
        if len(set(qubits)) < len(qubits):
            raise GsimError("A gate names one qubit twice.")
        yield qubits

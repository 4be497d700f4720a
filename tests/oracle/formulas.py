"""Compares the evaluator with Python on seeded random expressions.

    formulas.py PROGRAM…     PROGRAM is evaluate_lines; FIELDFERRY_SEED chooses other expressions

Python parses each text, and its own operators give every value. This file adds only the rules of
docs/formula-language.md that Python does not have: 64 bits, fixed types, and errors as values.
"""

import ast
import collections
import math
import operator
import os
import random
import subprocess
import sys

COUNT = 100_000  # that are valid; the rejected ones are extra
BAD, INVALID = "bad_input", "invalid_value"
INPUTS = {"on": True, "count": 7, "cold": -40, "big": 2**64 - 2, "level": 2.75, "single": 23.1}

OPERATORS = {
    ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Mod: operator.mod,
    ast.Div: operator.truediv, ast.BitAnd: operator.and_, ast.BitOr: operator.or_,
    ast.BitXor: operator.xor, ast.RShift: operator.rshift, ast.USub: operator.neg,
    ast.UAdd: operator.pos, ast.Not: operator.not_, ast.Eq: operator.eq, ast.NotEq: operator.ne,
    ast.Lt: operator.lt, ast.LtE: operator.le, ast.Gt: operator.gt, ast.GtE: operator.ge,
    ast.LShift: lambda a, b: a << min(b, 100)}  # 100 overflows as well, with less memory


def rounded(x, decimals=None):
    if decimals is None:
        return round(x)
    return round(float(x), decimals) if abs(operator.index(decimals)) <= 15 else math.nan


FUNCTIONS = {"abs": abs, "round": rounded, "floor": math.floor, "ceil": math.ceil,
             "sqrt": math.sqrt, "pow": math.pow, "log": math.log, "log10": math.log10,
             "exp": math.exp}
CHOICES = {"min": min, "max": max,
           "clamp": lambda x, low, high: min(max(x, low), high) if low <= high else math.nan}

Result = collections.namedtuple("Result", "type value")


def first_error(results):
    return next((error for error in (BAD, INVALID) if any(r.value is error for r in results)), None)


def apply(function, operands, kind=None):
    # The type is what Python gives for harmless values. A TypeError rejects the formula.
    kind = kind or type(function(*(operand.type(2) if operand.type is not bool else True
                                   for operand in operands)))
    if error := first_error(operands):
        return Result(kind, error)
    try:
        value = kind(function(*(operand.value for operand in operands)))
    except (ArithmeticError, ValueError):
        return Result(kind, INVALID)
    fits = math.isfinite(value) if kind is float else -2**63 <= value < 2**64
    return Result(kind, value if fits else INVALID)


def widest(operands, least):
    return max([least, *(operand.type for operand in operands)], key=[bool, int, float].index)


def joined(operands, deciding):
    if any(not isinstance(r.value, str) and bool(r.value) == deciding for r in operands):
        return Result(bool, deciding)
    return Result(bool, first_error(operands) or not deciding)


def call(name, arguments):
    if name == "if_":
        condition, *branches = arguments
        chosen = condition if first_error([condition]) else branches[not condition.value]
        return apply(lambda x: x, [chosen], widest(branches, bool))
    if name == "fallback":
        chosen = arguments[bool(first_error(arguments[:1]))]
        return apply(lambda x: x, [chosen], widest(arguments, bool))
    if name in CHOICES:
        return apply(CHOICES[name], arguments, widest(arguments, int))
    return apply(FUNCTIONS[name], arguments, float if name == "log" else None)


def evaluate(node):
    match node:
        case ast.Constant(value):
            return Result(type(value), value)
        case ast.Name("bad"):
            return Result(int, BAD)
        case ast.Name(name):
            value = (INPUTS | {"true": True, "false": False})[name]
            return Result(type(value), value)
        case ast.BinOp(left, op, right):
            return apply(OPERATORS[type(op)], [evaluate(left), evaluate(right)])
        case ast.UnaryOp(op, operand):
            return apply(OPERATORS[type(op)], [evaluate(operand)])
        case ast.BoolOp(op, values):
            return joined([evaluate(value) for value in values], isinstance(op, ast.Or))
        case ast.Compare(left, ops, others):
            sides = [evaluate(side) for side in [left, *others]]
            return joined([apply(OPERATORS[type(op)], sides[i:i + 2])
                           for i, op in enumerate(ops)], False)
        case ast.Call(ast.Name(name), arguments):
            return call(name, [evaluate(argument) for argument in arguments])
    raise AssertionError(ast.dump(node))


def expected(text):
    try:
        return evaluate(ast.parse(text.replace("if(", "if_("), mode="eval").body).value
    except (SyntaxError, TypeError):
        return "rejected"


class Generator(random.Random):
    """Writes text, not trees, so that only the two parsers decide what binds to what."""

    ARITY = {"if": [3], "fallback": [2], "min": [2, 3], "max": [2, 4], "clamp": [3],
             "round": [1, 2, 2], "pow": [2], "log": [1, 2]}
    GROUPS = [["+", "-", "*", "/", "%"]] * 4 + [
        ["&", "|", "^", "<<", ">>"], ["==", "!=", "<", "<=", ">", ">="], ["and", "or"]]

    def leaf(self, whole):
        edge = min(2**self.choice([31, 32, 53, 54, 62, 63, 64]) + self.randint(-2, 2), 2**64 - 1)
        wide = self.getrandbits(self.randint(1, 64))
        if whole or self.random() < 0.5:
            return str(self.choice([
                self.randint(0, 3), self.randint(0, 9), self.randint(0, 70), edge, wide, hex(wide),
                self.choice(["true", "false", "on", "count", "cold", "big", "bad"])]))
        return str(self.choice([
            self.randint(0, 40) / 8, self.randint(0, 9999) / 1000, float(edge), "level", "single",
            self.random() * 10.0**self.randint(-20, 20), f"1.5e{self.randint(-320, 308)}"]))

    def operand(self, depth, whole):
        sign = self.choices(["", "-", "+", "- -", "not "], [70, 24, 2, 2, 2])[0]
        form = self.random() if depth else 1
        if form < 0.2:
            return f"{sign}({self.expression(depth - 1, whole)})"
        if form < 0.45:
            name = self.choice([*FUNCTIONS, *CHOICES, "if", "if", "fallback", "round"])
            count = self.choice(self.ARITY.get(name, [1]))
            arguments = [self.expression(depth - 1, whole) for _ in range(count)]
            if name == "round" and count == 2 and self.random() < 0.9:
                arguments[1] = str(self.randint(-4, 6))
            return f"{sign}{name}({', '.join(arguments)})"
        return sign + self.leaf(whole)

    def expression(self, depth, whole):
        text = self.operand(depth, whole)
        for _ in range(self.choice([0, 0, 1] if depth < 2 else [0, 1, 1, 1, 2, 3, 4])):
            group = self.choice(self.GROUPS[3:] if whole else self.GROUPS)
            text += f" {self.choice(group)} {self.operand(depth, whole)}"
        return text


def parse_answer(line):
    kind, _, text = line.partition(" ")
    return {"bool": "true".__eq__, "integer": int, "number": float}.get(kind, lambda _: line)(text)


def main():
    generator = Generator(int(os.environ.get("FIELDFERRY_SEED", 1)))
    cases, valid = [], 0
    while valid < COUNT:
        text = generator.expression(2, generator.random() < 0.5)
        cases.append((text, expected(text)))
        valid += cases[-1][1] != "rejected"

    setup = [f"@set {name} {str(value).lower()}" for name, value in INPUTS.items()]
    setup += [f"@float single {INPUTS['single']}", "@set bad 1 / 0"]
    lines = subprocess.run(sys.argv[1:], input="\n".join(setup + [text for text, _ in cases]),
                           stdout=subprocess.PIPE, text=True, check=True).stdout.splitlines()
    answers = zip(cases, map(parse_answer, lines), strict=True)
    wrong = [(text, want, got) for (text, want), got in answers
             if (type(got), got) != (type(want), want)]
    for text, want, got in sorted(wrong, key=lambda case: len(case[0]))[:20]:
        print(f"{text}\n    Python gives {want!r}, the evaluator {got!r}")
    kinds = collections.Counter(want if isinstance(want, str) else type(want).__name__
                                for _, want in cases)
    print(f"{len(wrong)} of {len(cases)} differ; {dict(kinds)}")
    assert min(kinds[kind] for kind in ("bool", "int", "float")) > COUNT // 10, "too few values"
    return bool(wrong)


if __name__ == "__main__":
    sys.exit(main())

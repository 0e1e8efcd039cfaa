import numpy as np
import pytest
import scipy.special
from hypothesis import given, settings
from hypothesis import strategies as st

from eoscore.kernel._native import newton
from eoscore.kernel._native.machine import Machine
from eoscore.kernel._native.program import OPCODES, OPERATIONS, Program

ADD, EXP = OPCODES["add"], OPCODES["exp"]
GOOD = {"code": [[ADD, 2, 0, -1, 0]], "split": 0, "outputs": [2], "n_registers": 3, "n_constants": 1}


def test_a_good_program_runs():
    assert Machine(Program(**GOOD), [2.0]).point(3.0, 0.0) == [5.0]


@pytest.mark.parametrize(
    "fault",
    [
        {"code": [[99, 2, 0, -1, 0]]},
        {"code": [[-1, 2, 0, -1, 0]]},
        {"code": [[ADD, 3, 0, -1, 0]]},
        {"code": [[ADD, -1, 0, -1, 0]]},
        {"code": [[ADD, 0, 0, -1, 0]]},
        {"code": [[ADD, 2, 3, -1, 0]]},
        {"code": [[ADD, 2, 2**32, -1, 0]]},
        {"code": [[ADD, 2, 0, -2, 0]]},
        {"code": [[ADD, 2, 2, -1, 0]]},
        {"code": [[EXP, 2, 0, 0, -5]]},
        {"code": [[ADD, 2, 0, -1]]},
        {"code": [[ADD, 2, 1, -1, 0]], "split": 1},
        {"split": 2},
        {"split": -1},
        {"outputs": [3]},
        {"outputs": [-1]},
        {"n_registers": 2},
        {"n_registers": 2**40},
        {"n_constants": 0},
    ],
    ids=str,
)
def test_a_malformed_program_is_refused(fault):
    with pytest.raises(ValueError, match="malformed"):
        Program(**{**GOOD, **fault})


def test_wrong_sizes_are_refused():
    with pytest.raises(ValueError, match="1 constants"):
        Machine(Program(**GOOD), [])
    machine, x = Machine(Program(**GOOD), [1.0]), np.ones(3)
    for call in (
        lambda: machine.evaluate(x, x[:2], np.empty((1, 3))),
        lambda: machine.evaluate(x, x, np.empty((1, 2))),
        lambda: machine.evaluate(x, x, np.empty((2, 3))),
        lambda: machine.quadrature(x, x, x[:2], np.ones((4, 3))),
        lambda: newton.solve(machine, x, x, x, x, x),
    ):
        with pytest.raises(ValueError, match="shapes"):
            call()


def reference(op, a, b, c):
    if op == "multiply_add":
        return a * b + c
    if op == "where":
        return np.where(a != 0, b, c)
    function = {"copy": np.positive, "erf": scipy.special.erf}.get(op) or getattr(np, op)
    return function(*(a, b)[: function.nin]).astype(float)


@pytest.mark.parametrize("op", OPERATIONS)
def test_each_instruction_with_each_mix_of_operands(backend, op):
    x, y = np.linspace(0.5, 3, 101), np.linspace(3, 0.5, 101)
    used = 1 + (OPCODES[op] >= ADD) + (OPCODES[op] >= OPCODES["multiply_add"])
    values = {0: x, 1: y, -1: np.full(101, 1.75), -2: np.full(101, 0.25)}
    for mix in range(2**used):
        operands = [(-1 - k % 2 if mix >> k & 1 else k % 2) if k < used else 0 for k in range(3)]
        out = np.empty((1, 101))
        Machine(Program([[OPCODES[op], 2, *operands]], 0, [2], 3, 2), [1.75, 0.25]).evaluate(x, y, out)
        np.testing.assert_allclose(out[0], reference(op, *(values[k] for k in operands)), rtol=1e-15)


operand = st.sampled_from([0, 0, 0, 0, 1, 2, 3, 4, -1, -2, -3])
instruction = st.tuples(st.integers(-1, 16), st.integers(1, 4), operand, operand, operand)


@settings(max_examples=400)
@given(st.lists(instruction, min_size=1, max_size=3), st.integers(0, 3), st.integers(0, 300))
def test_any_accepted_program_stays_inside_its_memory(code, split, size):
    try:
        program = Program(code, split, [code[-1][1]], 4, 2)
    except ValueError as error:
        assert "malformed" in str(error)
        return
    machine, out = Machine(program, [0.5, 2.0]), np.full((1, size + 2), 7.0)
    machine.evaluate(np.full(size, 1.5), np.full(size, 2.5), out[0, 1:-1][None])
    np.testing.assert_array_equal(out[0], [7.0, *machine.point(1.5, 2.5) * size, 7.0])


@given(
    st.lists(
        st.tuples(
            st.sampled_from(["add", "multiply", "multiply_add", "divide", "absolute"]),
            *[st.integers(0, 99)] * 4,
        ),
        min_size=1,
        max_size=12,
    )
)
def test_chains_through_the_accumulator_give_what_registers_would(steps):
    x = np.linspace(0.5, 1.5, 70)
    values, code = {0: x, 1: x[::-1].copy(), -1: 1.25, -2: 0.75}, []
    for op, target, *picks in steps:
        used = {"absolute": 1, "multiply_add": 3}.get(op, 2)
        operands = [list(values)[pick % len(values)] for pick in picks[:used]] + [0] * (3 - used)
        values[2 + target % 3] = reference(op, *(values[k] + 0 * x for k in operands))
        code.append([OPCODES[op], 2 + target % 3, *operands])
    out = np.empty((1, 70))
    Machine(Program(code, 0, [code[-1][1]], 5, 2), [1.25, 0.75]).evaluate(x, x[::-1].copy(), out)
    np.testing.assert_allclose(out[0], values[code[-1][1]], rtol=1e-12)

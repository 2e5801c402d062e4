"""The compiled Bellman step, (B.8): the best choice at a state, given next quarter's values.

Each choice is found by a parabolic search from the best of several candidates, split where the risk
penalty starts. It uses no derivatives, since those of an interpolated value jump from cell to cell.
A quadrature node that straddles the boundary of a missed call counts partly on each side.
"""

import math
from typing import NamedTuple

import numpy as np

from stratalloc._checks import Array
from stratalloc._compile import called_from_kernels, compiled, inlined
from stratalloc.allocation.commitments.economics import (
    Terms,
    commitment_range,
    flows,
    settle_quarter,
    stock_limits,
    take_position,
)
from stratalloc.allocation.commitments.mesh import Mesh, interpolate, locate
from stratalloc.allocation.commitments.shocks import Shocks
from stratalloc.calibration.commitments import Pair

COMMITMENT, STOCK = 0, 1
_FIRST_STEP = (0.02, 0.01)
_MOST_TRIALS = 25
_LARGE_COMMITMENTS = (0.2, 0.4, 0.6)  # shares of wealth, tried when they cost little to make
_SMALL_COST = 0.002
# Tolerances, as shares of the first step. A rough choice costs value only to second order.
ROUGH, FINE = 0.1, 0.001
KEEP = -1.0
# The rows of the working space, which has a column to each shock.
_PRIVATE_RETURN, _CORNER, _AT_LIQUID, _AT_UNCALLED, _AT_EXPECTED = range(5)
_WEALTH, _LIQUID, _SALVAGE, _VALUE, _ROWS = range(5, 10)


class Stage(NamedTuple):
    """One quarter's problem. `ahead` is next quarter's flattened table of values.

    `levels` are the expected multiples of the regime's call and payout rates.
    """

    terms: Terms
    shocks: Shocks
    mesh: Mesh
    ahead: Array
    ahead_in_default: Array
    levels: Pair


class _State(NamedTuple):
    regime: int
    liquid: float
    uncalled: float
    expected: float
    scale: float  # a rough value of the state; utility is taken relative to it, for precision


@inlined
def _utility(wealth: float, power: float) -> float:
    """(wealth**power - 1) / power, or the logarithm at power zero.

    Library calls would stop the loop over shocks from being vectorised, so the logarithm is a
    series in atanh and the exponential is a short series, doubled six times. Between wealth 0.3
    and 3 the error is below 1e-7 in log wealth.
    """
    root = math.sqrt(wealth)
    z = (root - 1) / (root + 1)
    y = z * z
    series = 1 + y * (1 / 3 + y * (1 / 5 + y * (1 / 7 + y * (1 / 9 + y * (1 / 11)))))
    small = z * series / 16
    x = max(power * small, -1.0)
    utility = small * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120 + x * (1 / 720))))))
    for _ in range(6):
        utility *= 2 + power * utility
    return utility


@inlined
def _sure_wealth(utility: float, power: float) -> float:
    return math.exp(math.log1p(power * utility) / power if power else utility)


# Only this sum may be reordered, which is what lets its loop be vectorised. With every fast-math
# liberty, freshly compiled and cached code round differently, and one seed gives two policies.
@called_from_kernels(fastmath={"reassoc"})
def _add(total: float, term: float) -> float:
    return total + term


@called_from_kernels(fastmath={"contract", "nnan", "ninf", "nsz"}, _nrt=False)
def _expected_utility(
    stage: Stage, state: _State, space: Array, commitment: float, stock: float
) -> float:
    """The table is read in a loop of its own, so that the loops around it can be vectorised."""
    terms, shocks, mesh, now = stage.terms, stage.shocks, stage.mesh, state.regime
    position = take_position(terms, now, state.liquid, state.uncalled, commitment, stock)
    weight, table, power = shocks.weight, stage.ahead, 1 - terms.risk_aversion
    surprise, stock_return = shocks.private_surprise[now], shocks.stock_return[now]
    covariance, per_scale = shocks.covariance[now], position.discount / state.scale
    total = 0.0
    for regime in range(2):
        drift = (shocks.mean_persistence + shocks.return_feedback) * state.expected
        drift += shocks.private_intercept[regime]
        in_default = stage.ahead_in_default[regime]
        call, payout = flows(terms, position, regime, stage.levels[0], stage.levels[1])
        price = terms.secondary_price[regime]
        # A node stands for a patch of outcomes, and only part of the patch may be short of cash.
        paid = payout * position.private
        variance = paid * (paid * covariance[0] + 2 * stock * covariance[1])
        variance += stock * stock * covariance[2]
        noise = math.sqrt(terms.call_variance * call * call + terms.payout_variance * paid * paid)
        per_patch = 1 / (shocks.spacing * math.sqrt(max(variance + noise * noise, 1e-18)))
        for node in range(len(weight)):
            wealth, liquid, uncalled, salvage = settle_quarter(
                position, call, payout, price, space[_PRIVATE_RETURN, node], stock_return[node]
            )
            liquid += noise * shocks.flow_surprise[node]
            expected = drift + shocks.return_feedback * surprise[node]
            corner, at_liquid, at_uncalled, at_expected = locate(
                mesh, regime, liquid, uncalled, expected, wealth
            )
            space[_CORNER, node], space[_AT_LIQUID, node] = corner, at_liquid
            space[_AT_UNCALLED, node], space[_AT_EXPECTED, node] = at_uncalled, at_expected
            space[_WEALTH, node], space[_LIQUID, node] = wealth, liquid
            space[_SALVAGE, node] = salvage
        for node in range(len(weight)):
            cell = (
                space[_CORNER, node],
                space[_AT_LIQUID, node],
                space[_AT_UNCALLED, node],
                space[_AT_EXPECTED, node],
            )
            space[_VALUE, node] = interpolate(mesh, table, cell)
        subtotal = 0.0
        for node in range(len(weight)):
            paying = space[_WEALTH, node] * space[_VALUE, node]
            # Default must not be a way out for one who may not exit, or it would be arranged.
            defaulting = space[_SALVAGE, node] * in_default
            defaulting = min(defaulting, max(paying, terms.least_value * defaulting))
            gain = max(paying - defaulting, 0.0)
            solvent = min(max(0.5 + space[_LIQUID, node] * per_patch, 0.0), 1.0)
            utility = _utility((defaulting + solvent * gain) * per_scale, power)
            subtotal = _add(subtotal, weight[node] * utility)
        total += shocks.transition[now, regime] * subtotal
    return total


# This and `optimise` are inlined. Apart, each would have all that it calls optimised once more.
@compiled(inline="always")
def _climb(
    stage: Stage,
    state: _State,
    space: Array,
    choice: Array,
    utility: float,
    axis: int,
    low: float,
    high: float,
    tolerance: float,
) -> float:
    """Improve one coordinate of `choice` within bounds, and return its expected utility.

    Steps grow until the maximum is bracketed; parabolas through the bracket then close in.
    """
    best = choice[axis]
    left, right, left_utility, right_utility = best, best, utility, utility
    step = _FIRST_STEP[axis]
    for _ in range(_MOST_TRIALS):
        if right == best and best < high:
            trial = min(best + (step if best > low or left < best else step / 8), high)
            step *= 1 if left == best else 3
        elif left == best and best > low:
            trial = max(best - (step if best < high or right > best else step / 8), low)
            step *= 3
        elif left < best < right:
            rise = (utility - left_utility) / (best - left)
            fall = (utility - right_utility) / (right - best)
            if rise + fall <= 0:
                break
            trial = (left + best + (right - left) * rise / (rise + fall)) / 2
            if abs(trial - best) < tolerance * _FIRST_STEP[axis]:
                break
        else:
            break
        commitment, stock = choice[COMMITMENT], trial
        if axis == COMMITMENT:
            most = stock_limits(stage.terms, state.regime, state.liquid, trial)[1]
            commitment, stock = trial, min(choice[STOCK], most)
        tried = _expected_utility(stage, state, space, commitment, stock)
        if tried > utility:
            if trial > best:
                left, left_utility, right = best, utility, max(right, trial)
            else:
                right, right_utility, left = best, utility, min(left, trial)
            best, utility = trial, tried
            choice[COMMITMENT], choice[STOCK] = commitment, stock
        elif trial > best:
            right, right_utility = trial, tried
        else:
            left, left_utility = trial, tried
    return utility


@compiled(inline="always")
def optimise(
    stage: Stage,
    regime: int,
    liquid: float,
    uncalled: float,
    expected: float,
    choice: Array,
    space: Array,
    tolerance: float,
) -> float:
    """The state's value. `choice` brings a guess, or NaN, and leaves with the best choice.

    `space` is working space. With a `tolerance` of `KEEP`, the guess is only valued.
    """
    terms, mesh = stage.terms, stage.mesh
    cell = locate(mesh, regime, liquid, uncalled, expected, 1.0)
    floor = 0.5 * terms.least_value * stage.ahead_in_default[regime]
    scale = max(interpolate(mesh, stage.ahead, cell), floor)
    state = _State(regime, liquid, uncalled, expected, scale)
    growth = math.exp(expected)
    for node in range(space.shape[1]):
        space[_PRIVATE_RETURN, node] = growth * stage.shocks.private_shock[regime, node]

    least, most = commitment_range(terms, liquid)
    most = max(least, min(most, mesh.uncalled.top - uncalled))
    idle = min(terms.commitment_target, most)
    has_guess = not math.isnan(choice[COMMITMENT])
    guess = choice[COMMITMENT] if has_guess else idle
    within_budget, most_stock = stock_limits(terms, regime, liquid, guess)
    guessed_stock = min(choice[STOCK], most_stock) if has_guess else within_budget

    choice[COMMITMENT], choice[STOCK] = guess, guessed_stock
    utility = _expected_utility(stage, state, space, guess, guessed_stock)
    if tolerance == KEEP:
        return scale * _sure_wealth(utility, 1 - terms.risk_aversion)

    # Near default there can be two peaks: play safe, or accept default and hold stocks.
    within_budget, most_stock = stock_limits(terms, regime, liquid, idle)
    safe = (least, 0.0)
    all_stocks = (idle, most_stock)
    # With a guess, the last candidate repeats it and so is passed over.
    halfway = (guess, guessed_stock) if has_guess else (idle, within_budget / 2)
    for commitment, stock in (safe, all_stocks, halfway):
        if commitment == guess and stock == guessed_stock:
            continue
        tried = _expected_utility(stage, state, space, commitment, stock)
        if tried > utility:
            utility, choice[COMMITMENT], choice[STOCK] = tried, commitment, stock

    # Where walking away is cheap, small commitments gain nothing although large ones may.
    for large in _LARGE_COMMITMENTS:
        if choice[COMMITMENT] < large <= most and terms.commitment_cost * large**2 < _SMALL_COST:
            stock = min(choice[STOCK], stock_limits(terms, regime, liquid, large)[1])
            tried = _expected_utility(stage, state, space, large, stock)
            if tried > utility:
                utility, choice[COMMITMENT], choice[STOCK] = tried, large, stock

    for _ in range(6):
        before = choice[STOCK]
        utility = _climb(stage, state, space, choice, utility, COMMITMENT, least, most, tolerance)
        # Curvature jumps where the risk penalty starts, so each side is searched by itself.
        within_budget, most_stock = stock_limits(terms, regime, liquid, choice[COMMITMENT])
        above = choice[STOCK] >= within_budget
        for _ in range(2):
            low, high = (within_budget, most_stock) if above else (0.0, within_budget)
            utility = _climb(stage, state, space, choice, utility, STOCK, low, high, tolerance)
            above = not above
            if choice[STOCK] != within_budget:
                break
        if abs(choice[STOCK] - before) < 10 * tolerance * _FIRST_STEP[STOCK]:
            break

    return scale * _sure_wealth(utility, 1 - terms.risk_aversion)


def solve_states(
    stage: Stage, regime: int, states: Array, choices: Array, tolerance: float
) -> Array:
    """`optimise` at each row of (liquid, uncalled, expected return), updating `choices`."""
    values = np.empty(len(states))
    space = np.empty((_ROWS, len(stage.shocks.weight)))
    _solve_rows(stage, regime, states, choices, tolerance, values, space)
    return values


@compiled(_nrt=False)
def _solve_rows(
    stage: Stage,
    regime: int,
    states: Array,
    choices: Array,
    tolerance: float,
    values: Array,
    space: Array,
) -> None:
    for row in range(len(states)):
        liquid, uncalled, expected = states[row, 0], states[row, 1], states[row, 2]
        values[row] = optimise(
            stage, regime, liquid, uncalled, expected, choices[row], space, tolerance
        )

"""Estimates the built-in curves of the pacing model from two pensions' public ledgers.

Run it to rewrite stratalloc/calibration/pacing/built_in.json.
"""

import dataclasses
import json
import tomllib
from pathlib import Path

import numpy as np
from measure import DATA

from stratalloc import calibration, data, estimation
from stratalloc.calibration.pacing.families import FAMILIES, UNLABELLED
from stratalloc.calibration.pacing.parameters import BUILT_IN_FILE
from stratalloc.estimation.pacing.rates import Noise

ROOT = Path(__file__).parents[1]
CREDIT = (
    "Estimated by benchmarks/pacing_curves.py from the Washington State Investment Board's "
    "quarterly private equity reports (2012 to 2021), the Arizona State Retirement System's "
    "private-markets ledger (2004 to 2016) and Kenneth French's market returns. The chances of "
    "switching regime, the secondary prices and the starting value of the recession effects are "
    "from Table 1 of Chen, Gambarotta, Scheidegger and Xu (2025)."
)
AGES = [0, 1, 2, 3, 4, 6, 8, 11, 15, 20]
_PAPER = calibration.published("commitments")
# A starting point that owes nothing to either ledger: the paper's rates, with the usual story that
# calls fade after the investment period and that payouts start late.
NEUTRAL = calibration.PacingCalibration(
    strategies=(*FAMILIES, UNLABELLED),
    ages=AGES,
    call_rate=[np.interp(AGES, [4, 12], [_PAPER.call_rate_uncalled[1], 0.02])] * 7,
    payout_rate=[np.interp(AGES, [0, 7], [0.01, _PAPER.payout_rate[1]])] * 7,
    private_return=0.1,
    stock_return=0.09,
    bond_return=0.03,
    recession_effect=[np.divide(*_PAPER.call_rate_uncalled), np.divide(*_PAPER.payout_rate)],
    level_persistence=0.9,
    shared_volatility=0.2,
    strategy_volatility=0.2,
    quarter_volatility=0.2,
    lumpiness=0.1,
    recallable_share=0.05,
    lapse_rate=0.02,
    stock_beta=[1.0, 1.0, 1.0, 0.6, 0.6, 1.0, 1.0],
    private_volatility=0.04,
    private_correlation=0.5,
    appraisal_weights=[0.55, 0.25, 0.13, 0.07],
    stock_volatility=_PAPER.stock_volatility,
    recession_stock_gap=np.subtract(*_PAPER.stock_mean),
    switch_probability=_PAPER.switch_probability,
    secondary_price=_PAPER.secondary_price,
)
_WEAK = 1 / 9  # the neutral curves are three times as uncertain as the built-in ones
_ROUNDS = 3
_BY_FAMILY = ("call_rate", "payout_rate", "private_return", "stock_beta", "private_volatility")
_MULTIPLIED = ("call_rate", "payout_rate", "recession_effect", "private_volatility")


def market():
    return data.read_market(DATA / "french_factors_2022.csv")


def washington():
    return data.read_ledger(*sorted((DATA / "wsib_reports").iterdir()))


def young_washington():
    return data.read_ledger(DATA / "wsib_pe_quarterly_panel.csv")


def arizona(portfolios="PE"):
    layout = tomllib.loads((ROOT / "examples/layouts/arizona.toml").read_text())
    layout["ledger"]["filter"]["Portfolio"] = portfolios
    return data.read_ledger(*sorted(DATA.glob("asrs_*.csv")), layout=layout)


def arizona_real_estate():
    return arizona("RE")


def curves(*ledgers):
    """Each family's parameters, averaged over the ledgers that hold it."""
    fits = [_fit(ledger) for ledger in ledgers]
    fields = {}
    for field in dataclasses.fields(NEUTRAL)[1:]:
        values = np.array([getattr(fit, field.name) for fit, _ in fits], dtype=float)
        weights = np.ones_like(values)
        if field.name in _BY_FAMILY:
            weights = (weights.T * np.array([held for _, held in fits]).T).T
        if field.name in _MULTIPLIED:
            fields[field.name] = np.exp(np.average(np.log(values), 0, weights)).round(5)
        else:
            fields[field.name] = np.average(values, 0, weights).round(5)
    today = {"level": 0.0, "unreported_return": 0.0, "recession": 0.0, "calendar_quarter": 4}
    return NEUTRAL.replace(**fields | today)


def with_real_estate(world):
    """Private equity ledgers hold few real assets, so that family comes from property funds."""
    own, _ = _fit(arizona_real_estate())
    fields, row = {}, world.strategies.index("real_assets")
    for name in _BY_FAMILY:
        fields[name] = getattr(world, name).copy()
        fields[name][row] = getattr(own, name)[-1].round(5)
    return world.replace(**fields)


def _fit(ledger):
    """A calibration for every family, and a weight for each that grows with its number of funds."""

    def fit(groups, prior):
        model = estimation.PacingModel(ledger, market(), groups=groups)
        return model.fit(draws=0, track_record=False, prior=prior, prior_strength=_WEAK)

    # The neutral amounts of noise are only a guess, so each round starts from the last one's.
    prior = NEUTRAL
    for _ in range(_ROUNDS):
        by_family = fit(None, prior)
        noise = {name: getattr(by_family.point, name) for name in Noise._fields}
        noise["strategy_volatility"] = np.tile(noise["strategy_volatility"].max(axis=0), (7, 1))
        prior = NEUTRAL.replace(**noise)
    labels = ledger._accounts["strategy"].unique()
    pooled = fit(dict.fromkeys(labels, UNLABELLED), prior).point
    counts = by_family.tables["holdings"].frame.groupby("strategy").size()
    world, fields = by_family.point, {}
    for name in _BY_FAMILY:
        own = dict(zip(world.strategies, getattr(world, name), strict=True))
        fields[name] = [own.get(family, getattr(pooled, name)[0]) for family in NEUTRAL.strategies]
    weights = [min(counts.get(family, 0), 20) + 1 for family in FAMILIES]
    fields["strategy_volatility"] = prior.strategy_volatility
    every = world.replace(strategies=NEUTRAL.strategies, level=0.0, unreported_return=0.0, **fields)
    return every, [*weights, 1]


if __name__ == "__main__":
    parameters = with_real_estate(curves(washington(), arizona())).to_dict()
    lines = ",\n".join(f"  {json.dumps(name)}: {json.dumps(x)}" for name, x in parameters.items())
    header = f' "format": 1,\n "model": "pacing",\n "credit": {json.dumps(CREDIT)}'
    BUILT_IN_FILE.write_text(f'{{\n{header},\n "parameters": {{\n{lines}\n }}\n}}\n')

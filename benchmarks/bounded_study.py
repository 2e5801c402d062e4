"""The long-only rules against brute force and against the myopic rule, in points a year."""

import numpy as np
import one_predictor
from measure import DATA, show

from stratalloc import allocation, calibration, data, estimation

# Persistence, R-squared, correlation of the shocks, and periods a year.
WORLDS = [
    (0.96, 0.03, -0.96, 4),
    (0.985, 0.015, -0.98, 4),
    (0.9, 0.08, -0.9, 4),
    (0.97, 0.08, -0.97, 4),
    (0.95, 0.05, 0.5, 4),
    (0.85, 0.1, -0.75, 1),
    (0.99, 0.005, -0.95, 12),
]


def long_only(risk_aversion: float, time_preference: float = 0.06) -> allocation.EpsteinZin:
    return allocation.EpsteinZin(risk_aversion, 1, time_preference, (0, 1))


for risk_aversion in (2, 5, 10, 20, 50):
    losses, gains = [], []
    for parameters in WORLDS:
        world, investor = one_predictor.world(*parameters), long_only(risk_aversion)
        rule = allocation.solve(world, investor)
        best, own, myopic = (
            one_predictor.certainty_equivalent(world, investor, policy)
            for policy in (None, rule.weights, rule.myopic)
        )
        losses.append(best - own)
        gains.append(own - myopic)
    show(
        f"var, risk aversion {risk_aversion}: worst loss to brute force",
        100 * max(losses),
        "",
        0.05,
    )
    show(f"var, risk aversion {risk_aversion}: least gain on myopic", 100 * min(gains), "")

world = calibration.published("qar")
for risk_aversion in (2, 5, 10):
    investor = long_only(risk_aversion)
    best = allocation.solve(world, investor)
    rivals = {name: allocation.solve(world, investor, name) for name in ("ratio", "perturbation")}
    for name, rival in (rivals | {"myopic": best.myopic}).items():
        loss = -100 * investor.time_preference * np.log1p(-best.welfare_loss(rival))
        show(f"qar, risk aversion {risk_aversion}: loss of the {name} rule", loss, "")

if (workbook := DATA / "goyal_welch_2024.xlsx").exists():
    market = data.read_market(workbook)
    for start in ("1927", "1952", "1970", "1985", "2000"):
        world = estimation.VarModel(market, start=start).fit(draws=0).point
        rule = allocation.solve(world, long_only(5, 0.0834))
        states = world.simulate(48, 20_000)
        utilities = []
        for policy in (rule.weights, rule.myopic):
            weights = np.array([policy(each) for each in states[:-1]])
            growth = states[1:, :, 0] + np.log1p((weights * np.expm1(states[1:, :, 1:3])).sum(-1))
            utilities.append(np.exp(-4 * growth.sum(axis=0)))
        own, myopic = (100 * np.log(each.mean()) / -48 for each in utilities)
        error = np.std(np.subtract(*(u / u.mean() for u in utilities))) * 100 / 48 / 20_000**0.5
        print(f"var from {start}, 12 years: {own:.2f}, myopic {myopic:.2f} (error {error:.2f})")

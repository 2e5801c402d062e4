# %% [markdown]
# # From a calibration to a policy
# Jupyter (with jupytext) and VS Code open this file as a notebook; it also runs as a script.

# %% The paper's world, with slower payouts in expansions
from stratalloc import allocation, calibration
from stratalloc.allocation import experiments

paper = calibration.published("commitments")
slow = paper.replace(payout_rate=(0.028, 0.04))
investor = allocation.LimitedPartner(risk_aversion=3)

# %% Solve, and see what the solve says about itself
policy = allocation.solve(slow, investor, "grid")
print(policy.checks)
print(policy.decide(quarter=0, liquid=0.6, uncalled=0.3, expected_return=0.04, recession=False))

# %% The life cycle, year by year
paths = allocation.simulate(policy, paths=20_000, seed=0)
print(experiments.life_cycle(paths)[["commitment", "uncalled", "private", "stock"]][::4].round(3))

# %% What it costs to believe the paper's payouts in this world, on the same shocks
believer = allocation.solve(paper, investor, "grid")
mistaken = allocation.simulate(believer, world=slow, paths=20_000, seed=0)
lost = 1 - mistaken.certainty_equivalent / paths.certainty_equivalent
print(f"Certainty equivalent lost: {lost:.2%}")
print(f"Default: {mistaken.default_probability:.2%} against {paths.default_probability:.2%}")

# %% Keep the policy
policy.save("slow_payouts.npz")

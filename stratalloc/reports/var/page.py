"""The answer in words, and the sections of evidence."""

from stratalloc.allocation._study import Study
from stratalloc.reports import _rule
from stratalloc.reports._report import Block, Report, Section
from stratalloc.reports._rule import weight_table
from stratalloc.reports._study import Reporter
from stratalloc.reports._words import WordedTable
from stratalloc.reports.var import exhibits

LIMITS = (
    "Risk is constant and shocks are normal: the model has no crashes, regimes or changing "
    "volatility.",
    "The recommended mix allows for doubt about the parameters, but the timing rule takes them as "
    "known. Both, and the intervals, assume that the model is right.",
    "Predictability found in a sample is often weaker afterwards, and persistent predictors "
    "overstate it in short samples. Try the bias correction and the walk-forward backtest.",
    "The timing rule ignores trading costs and taxes, and its investor lives for ever with no "
    "income or liabilities.",
    "The portfolio return, the budget and the Euler equation are log-linear approximations. They "
    "are least accurate for annual periods, heavy borrowing and an elasticity far from 1.",
    "The variables are assumed to return to their sample means, so one that has shifted for good "
    "gives a lasting and misleading signal.",
)


def report(study: Study) -> Report:
    sections = [
        Section(
            "The timing rule", [*exhibits.weights(study), weight_table(study), _spending(study)]
        ),
        Section("Demands against risk aversion", exhibits.risk_aversion(study)),
        Section("History, in sample", exhibits.history(study)),
        Section("What moves the weights", _drivers(study)),
        Section("What each asset is worth", _menus(study)),
    ]
    bond = study.estimate.diagnostics.get("bond")
    title, conditions = (
        "Allocation with predictable returns",
        f"The bond is {bond}." if bond else "",
    )
    return _rule.report(title, study, sections, conditions=conditions)


def _spending(study: Study) -> str:
    spent, year = study.point.figures["outcome"], study.policy.calibration.periods_per_year
    period = {1: "year", 4: "quarter", 12: "month"}.get(year, "period")
    return (
        f"The paper's investor also chooses its spending, here {spent['consumption_wealth']:.2%} "
        f"of wealth a {period}. The simulated outcomes leave spending out."
    )


def _drivers(study: Study) -> list[Block]:
    if "menus" not in study.findings:  # only the bounded investor has a solution
        return [*exhibits.nested(study)]
    rule = study.policy
    state = study.findings["state"]
    parts, pairs = rule.variance_decomposition(), rule.variance_by_state().reset_index()
    blocks: list[Block] = [
        WordedTable(
            "variance_decomposition",
            "Myopic and hedging shares of the movement",
            parts,
            "Volatility is the standard deviation of the unbounded weight over time. The myopic "
            "and hedging shares of its variance and twice their covariance sum to 100%.",
            dict.fromkeys(parts, ".1%"),
        ),
        WordedTable(
            "variance_by_state",
            "Each variable's share of the movement",
            pairs,
            "Each asset's triangle sums to 100%. Off the diagonal is what two variables add, or "
            "cancel, by moving together.",
            dict.fromkeys(pairs, ".1%"),
        ),
        *exhibits.nested(study),
    ]
    if study.estimate.states is None and study.start is None:
        return blocks
    caption = "The last columns sum to how far today's unbounded weight is from its mean."
    formats = dict.fromkeys(state.columns[3:], "+z.1%") | {"standard deviations": "+z.1f"}
    return [
        WordedTable("state", "Why today differs from the mean state", state, caption, formats),
        *blocks,
    ]


def _menus(study: Study) -> list[Block]:
    if (values := study.findings.get("menus")) is None:
        return []
    caption = (
        "Every menu includes bills, and none is bounded. Relative value is the share of wealth "
        "that, with every asset on offer, is as good as the whole of it with only this menu. It "
        "counts gains from market timing in full. A blank menu has no solution."
    )
    blocks: list[Block] = [
        WordedTable("menus", "The value of each menu", values, caption, {"relative_value": ".1%"})
    ]
    if "real_consol" not in study.findings:
        reason = "it would repeat an asset, have no risk of its own, or leave no solution"
        return [*blocks, f"A hypothetical real consol cannot be added: {reason}."]
    frame = study.findings["real_consol"].copy()
    gain = frame.pop("wealth_gain").iloc[0]
    caption = (
        "Weights at the mean state if an inflation-indexed perpetuity, priced by the model's own "
        "forecasts of the real bill return, earned no premium over bills. To the unbounded "
        f"investor it is worth {gain:z.1%} more wealth."
    )
    title = "With a hypothetical real consol"
    return [*blocks, WordedTable("real_consol", title, frame, caption, dict.fromkeys(frame, ".1%"))]


REPORTER = Reporter(report, LIMITS)

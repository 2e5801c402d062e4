"""The order of the commitment report, and the model's limits."""

from stratalloc.allocation._study import Study
from stratalloc.reports._report import Report
from stratalloc.reports._study import Reporter
from stratalloc.reports.commitments import cash_flows, estimation, lead, plan, robustness
from stratalloc.reports.commitments.position import Position

LIMITS = (
    "Unless the investor is ongoing, the horizon is a hard stop. At that date NAV counts as cash "
    "and uncalled commitments vanish, so in the last years the policy commits little and tolerates "
    "less liquidity.",
    "The model maximises the risk-adjusted value of wealth within the risk budget, and nothing "
    "else. With the paper's investor it builds a private share near 60%. A board's own ceiling, "
    "its spending and the cost of committing quickly count only if they are set for the investor.",
    "Calls and payouts are noisy shares of their balances. The policy allows for that noise when "
    "it weighs a missed call, but does not react to a run of high or low rates. Funds have no "
    "ages, and there is one private sleeve.",
    "Missing a call means selling every private holding at a discount and never investing again. "
    "There is no credit line and no partial sale. Penalties for exceeding the risk budget or the "
    "private limit are paid in cash, unless the investor may not exit.",
    "The regime is taken to be known as it happens, although recessions are dated months later. "
    "Returns are lognormal within a regime, and NAV is taken at its reported value.",
    "The intervals show what is not known about the parameters. They do not cover the model being "
    "wrong, and the policy does not anticipate learning.",
)


def report(study: Study) -> Report:
    position = Position(study)
    return Report(
        "Private equity commitments",
        lead=lead.paragraphs(position),
        headlines=lead.headlines(position),
        sections=[
            *plan.sections(position),
            *cash_flows.sections(position),
            *robustness.sections(position),
            *estimation.sections(study.estimate),
        ],
    )


REPORTER = Reporter(report, LIMITS)

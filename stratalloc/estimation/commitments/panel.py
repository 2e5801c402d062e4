"""Calls and payouts fund by fund, and what they say about the programme's age."""

import numpy as np
import pandas as pd

from stratalloc._table import Table
from stratalloc._warnings import Caution
from stratalloc.calibration.commitments import REGIMES

_OLDEST = 12  # funds of this many years or more share a row
_MATURE_AGE = 5.0  # years; NAV in a steady programme of ten-year funds is about this old
_MATURE_PAYBACK = 0.7  # distributions over contributions; above 1 in a steady programme
_FEWEST_QUARTERS = 3  # of a regime, for errors that treat each quarter as one observation


def _exposures(funds: pd.DataFrame) -> pd.DataFrame:
    """Each fund's flows, and the balances that they are shares of."""
    old, new = funds["opening_uncalled"], funds["commitment"]
    grown = funds["nav"] + funds["distribution"] - funds["contribution"]
    return funds.assign(
        callable=(old + new).where((old >= 0) & (old + new > 0)),
        grown=grown.where((grown > 0) & (funds["opening_nav"] > 0)),
    )


def regressions(funds: pd.DataFrame, recession: pd.Series, with_age: bool) -> list[Table]:
    """Pooled regressions by regime, weighted by money so that they describe the portfolio."""
    rows = _exposures(funds)
    calls = {"call_rate_uncalled": "opening_uncalled", "call_rate_new": "commitment"}
    fits = [
        _pooled(rows, "contribution", "callable", calls, recession, with_age),
        _pooled(rows, "distribution", "grown", {"payout_rate": "grown"}, recession, with_age),
    ]
    if not (found := [fit for fit in fits if fit is not None]):
        return []
    caption = (
        "Each fund and quarter is weighted by its balance. Driscoll-Kraay errors allow for shocks "
        "that are common to all funds and persist, yet are still too small for a regime with few "
        f"quarters, and are left blank below {_FEWEST_QUARTERS}."
    )
    if with_age:
        caption += " Rates are at the mean age; an age effect is the change with each year."
    frame = pd.concat(found).rename_axis("parameter")
    return [Table("fund_panel", "Calls and payouts, estimated fund by fund", frame, caption)]


def _pooled(
    rows: pd.DataFrame,
    flow: str,
    base: str,
    balances: dict[str, str],
    recession: pd.Series,
    with_age: bool,
) -> pd.DataFrame | None:
    """A flow on the balances it is drawn from, by the name of each one's rate, all over `base`."""
    from linearmodels.panel import PooledOLS

    rows = rows.dropna(subset=[flow, base, *(["age"] if with_age else [])])
    quarter = rows.index.get_level_values("quarter")
    slump = recession.reindex(quarter).to_numpy(bool)
    columns = {
        f"{rate}[{regime}]": rows[balance] / rows[base] * during
        for rate, balance in balances.items()
        for regime, during in zip(REGIMES, (slump, ~slump), strict=True)
    }
    if with_age and len(rows):
        rate, balance = next(iter(balances.items()))
        age = rows["age"] - np.average(rows["age"], weights=rows[balance].abs() + 1e-12)
        columns[f"{rate}, age effect"] = age * rows[balance] / rows[base]
    design = pd.DataFrame(columns)
    design = design.loc[:, design.ne(0).any()]
    if len(rows) <= design.shape[1] or np.linalg.matrix_rank(design) < design.shape[1]:
        return None

    index = pd.MultiIndex.from_arrays([rows.index.get_level_values("fund"), quarter.asi8])
    share, weights = rows[flow] / rows[base], rows[base] / rows[base].mean()
    model = PooledOLS(
        share.set_axis(index), design.set_axis(index), weights=weights.set_axis(index)
    )
    with np.errstate(invalid="ignore", divide="ignore"):  # a perfect fit
        fit = model.fit(cov_type="kernel")
        error = fit.std_errors
    used = design.ne(0)
    quarters = used.groupby(level="quarter").any().sum()
    return pd.DataFrame(
        {
            "estimate": fit.params,
            "standard_error": error.where(quarters >= _FEWEST_QUARTERS),
            "quarters": quarters,
            "fund_quarters": used.sum(),
        }
    )


def by_age(funds: pd.DataFrame) -> list[Table]:
    """Call and payout rates by whole years of a fund's age."""
    rows = _exposures(funds).dropna(subset="age")
    if rows["grown"].isna().all():
        return []
    years = rows["age"].clip(0, _OLDEST).astype(int)

    def rate(flow: str, base: str) -> pd.Series:
        sums = rows[[flow, base]].dropna().groupby(years).sum()
        return sums[flow] / sums[base]

    frame = pd.DataFrame(
        {
            "call_rate": rate("contribution", "callable"),
            "payout_rate": rate("distribution", "grown"),
            "share_of_nav": rows["grown"].groupby(years).sum() / rows["grown"].sum(),
            "fund_quarters": years.value_counts(),
        }
    )
    caption = f"Quarterly rates by whole years of age. Funds over {_OLDEST} count as {_OLDEST}."
    formats = dict.fromkeys(frame.columns[:3], ".1%")
    return [Table("fund_ages", "Calls and payouts by age", frame.sort_index(), caption, formats)]


def youth_warnings(
    accounts: pd.DataFrame, funds: pd.DataFrame | None, mature: tuple[float, float] | None
) -> list[str]:
    """A sentence if the programme is too young for its payout rate to be a mature one's."""
    consequence = (
        "Young funds pay out little, so the estimated payout rate understates a mature programme's."
    )
    if mature:
        consequence = (
            "Young funds pay out little, so the model moves over five years from today's payout "
            f"rate to a mature programme's, {mature[1]:.1%} a quarter."
        )
    rows = None if funds is None else _exposures(funds).dropna(subset=["grown", "age"])
    if rows is not None and len(rows):
        age = np.average(rows["age"], weights=rows["grown"])
        if age >= _MATURE_AGE:
            return []
        old = rows[rows["age"] >= _MATURE_AGE]
        evidence = ""
        if len(old):
            paid, overall = (
                part["distribution"].sum() / part["grown"].sum() for part in (old, rows)
            )
            evidence = (
                f" Funds of {_MATURE_AGE:.0f} years or more paid out {paid:.1%} a quarter, against "
                f"{overall:.1%} for all."
            )
        young = f"The programme is young: weighted by NAV, its funds averaged {age:.1f} years."
        return [Caution("young_programme", f"{young} {consequence}{evidence}")]
    paid, called = accounts["distribution"].sum(), accounts["contribution"].sum()
    if 0 <= paid < _MATURE_PAYBACK * called:
        young = f"The programme looks young: it has paid back {paid / called:.0%} of its calls."
        return [Caution("young_programme", f"{young} {consequence}")]
    return []

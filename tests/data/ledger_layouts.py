"""One simulated programme of funds, written in each layout that ledgers come in."""

import numpy as np
import pandas as pd

DAY = pd.Timedelta(days=1)


def history(seed, funds=14, quarters=24, dispersion=0.03):
    """A row for each fund and quarter, in whole cents. The first fund is wound up early."""
    rng, rows = np.random.default_rng(seed), []
    dates = pd.period_range("2005Q1", periods=quarters, freq="Q").end_time.normalize()
    market = rng.normal(0.03, 0.04, quarters)
    for number in range(funds):
        first = 0 if number < 3 else rng.integers(1, quarters - 4)
        size = uncalled = float(rng.integers(10, 90)) * 1e6
        nav = 0.0
        for t in range(first, quarters):
            idle = t > first and rng.random() < 0.2
            call = 0.0 if idle else round(uncalled * rng.uniform(0.03, 0.15), 2)
            gain = round(nav * (market[t] + rng.normal(0, dispersion)), 2)
            payout = round((nav + gain) * rng.uniform(0.02, 0.15) * (rng.random() < 0.6), 2)
            if closing := number == 0 and t == quarters - 6:
                call, payout = uncalled, round(nav + gain + uncalled, 2)
            nav, uncalled = round(nav + gain + call - payout, 2) + 0.0, round(uncalled - call, 2)
            new = size * (t == first)
            name = f"Société Fund {number}, L.P."
            rows.append((name, dates[t], size, new, call, payout, gain, nav, uncalled))
            if closing:
                break
    columns = "fund date size commitment contribution distribution gain nav uncalled"
    return pd.DataFrame(rows, columns=columns.split())


def _items(funds, *items):
    """A long table from (type, amounts, days before the quarter's end); zero flows are omitted."""
    parts = [
        pd.DataFrame(
            {"fund": funds["fund"], "date": funds["date"] - days * DAY, "type": kind, "amount": x}
        )[(x != 0) | (days == 0)]
        for kind, x, days in items
    ]
    return pd.concat(parts, ignore_index=True).round({"amount": 2})


def _totals(funds):
    to_date = funds.groupby("fund")[["contribution", "distribution"]].cumsum().round(2)
    return funds.assign(**to_date)


def _sizes(funds):
    return funds.groupby("fund", as_index=False)["size"].first()


def _named(frame, **headings):
    return frame[list(headings)].rename(columns=headings)


def portfolio(funds):
    amounts = ["commitment", "contribution", "distribution", "nav", "uncalled"]
    return {"ledger": funds.groupby("date")[amounts].sum().round(2).reset_index()}


def portfolio_to_date(funds):
    totals = portfolio(funds)["ledger"]
    flows = ["commitment", "contribution", "distribution"]
    return {"ledger": totals.assign(**totals[flows].cumsum().round(2))}


def separate_files(funds):
    last = funds["date"] == funds["date"].max()
    flows = _items(funds, ("C", -funds["contribution"], 40), ("C", funds["distribution"], 40))
    mistake = flows.iloc[[5, 5]].assign(amount=[-777.0, 777.0])
    closing = _items(funds[last], ("EV", funds["nav"][last], 0))
    sizes = _sizes(funds).assign(size=lambda table: table["size"] / 1e6)
    return {
        "flows": pd.concat([closing, flows, mistake]),
        "navs": _named(funds[~last], fund="ShortName", date="Date", nav="Value"),
        "funds": _named(sizes, fund="Fund Name", size="Commitment ($mm)"),
    }


def cumulative_panel(funds):
    panel = _totals(funds).assign(began=funds.groupby("fund")["date"].transform("min"))
    return {
        "panel": _named(
            panel,
            date="report_date",
            fund="fund_name",
            began="initial_investment_date",
            size="commitment",
            contribution="contributions",
            uncalled="unfunded_commitment",
            nav="current_market_value",
            distribution="distributions",
        )
    }


def totals_and_navs_apart(funds):
    return {
        "totals": _named(
            _totals(funds),
            fund="Fund",
            date="As of",
            size="Committed",
            contribution="Paid-in",
            distribution="Distributed",
        ),
        "navs": funds[["fund", "date", "nav"]],
    }


def snapshots(funds):
    panel = _totals(funds).assign(value=lambda f: (f["nav"] + f["distribution"]).round(2))
    panel["fund"] += np.where(panel.index % 7 == 0, " 1", "")
    headings = {
        "fund": "Fund",
        "size": "Capital Committed",
        "contribution": "Cash In",
        "distribution": "Cash Out",
        "value": "Cash Out & Remaining Value",
    }
    return {f"{date:%Y-%m-%d}": _named(rows, **headings) for date, rows in panel.groupby("date")}


def vendor_export(funds):
    items = _items(
        funds,
        ("Capital Call", -funds["contribution"], 30),
        ("Distribution", funds["distribution"], 10),
        ("Value", funds["nav"], 0),
    ).merge(_sizes(funds))
    items["running"] = items.groupby("fund")["amount"].cumsum().round(2)
    return {
        "export": _named(
            items,
            fund="Fund ID",
            size="Commitment",
            type="Transaction Type",
            date="Transaction Date",
            amount="Transaction Amount",
            running="Cumulative Contribution",
        )
    }


def itemised(funds):
    fee, income = (0.1 * funds["contribution"]).round(2), (0.2 * funds["distribution"]).round(2)
    items = _items(
        funds,
        ("Commitment Amount", funds["commitment"], 60),
        ("Capital Call", fee - funds["contribution"] - 50 * (fee > 0), 30),
        ("Capital Call", 50.0 * (fee > 0), 20),
        ("Management Fee - Inside Commitment", -fee, 30),
        ("Cost Basis Adjustment", -fee, 30),
        ("Return of Capital - Cash", funds["distribution"], 10),
        ("Realized Gain - Cash", income, 10),
        ("Carry", -income, 10),
        ("NAV", funds["nav"], 0),
    )
    paid_in = items["type"].str.contains("Call|Fee|Basis")
    category = np.where(paid_in, "Call", "Distribution")
    return {"notices": items.assign(Category=category, Currency="USD")}


def positive_amounts(funds):
    fee = (0.1 * funds["contribution"]).round(2)
    items = _items(
        funds,
        ("capital-call", funds["contribution"] - fee, 30),
        ("management-fee", fee, 30),
        ("return-of-capital", funds["distribution"], 10),
        ("valuation", funds["nav"], 0),
    )
    drawn = items["type"].isin(["capital-call", "management-fee"])
    items["Change in unfunded"] = -items["amount"].where(drawn)
    return {"items": items, "funds": _named(_sizes(funds), fund="fund", size="commitment")}


def capital_account(funds):
    fee = (0.004 * funds["nav"]).round(2)
    items = _items(
        funds,
        ("Commitment", funds["commitment"], 60),
        ("Contribution", funds["contribution"], 30),
        ("Distribution", -funds["distribution"], 10),
        ("Management fees", -fee, 1),
        ("Unrealized gain/loss", funds["gain"] + fee, 1),
    )
    return {"account": items.assign(Investor="The Plan")}


def quarterly_columns(funds):
    last = funds["date"] == funds["date"].max()
    net = funds["distribution"] - funds["contribution"] + funds["nav"] * last
    table = funds.assign(net=net.round(2), contribution=-funds["contribution"] + 0.0)
    return {
        "quarters": _named(
            table,
            fund="Fund",
            date="Quarter",
            size="Commitment",
            contribution="Calls",
            distribution="Distributions",
            net="Net cash flow",
            nav="NAV",
        )
    }


def payments_in_columns(funds):
    parts = [
        funds[["fund", "date", column]].assign(date=funds["date"] - days * DAY)
        for column, days in (("commitment", 70), ("contribution", 45), ("distribution", 20))
    ]
    paid = [part[part.iloc[:, 2] != 0] for part in parts]
    return {"ledger": pd.concat([*paid, funds[["fund", "date", "nav"]]])}


LAYOUTS = [
    portfolio,
    portfolio_to_date,
    separate_files,
    cumulative_panel,
    totals_and_navs_apart,
    snapshots,
    vendor_export,
    itemised,
    positive_amounts,
    capital_account,
    quarterly_columns,
    payments_in_columns,
]
_DATES = ["%Y-%m-%d", "%m/%d/%Y", "%d/%m/%Y", "%d.%m.%Y", "%d-%b-%Y", "serial"]
_NUMBERS = [
    lambda x: f"{x:.2f}",
    lambda x: f"${x:,.2f}" if x >= 0 else f"(${-x:,.2f})",
    lambda x: f"{x:,.2f}".translate(str.maketrans(",.", ".,")),
]


def save(tables, folder, rng):
    """Write tables in a convention drawn at random, with rows shuffled, and give their paths."""
    folder.mkdir(parents=True, exist_ok=True)
    recase = rng.choice([str, str.upper, str.lower])
    tables = {
        name: table.sample(frac=1, random_state=rng).rename(columns=recase)
        for name, table in tables.items()
    }
    if rng.random() < 0.2:
        with pd.ExcelWriter(path := folder / "ledger.xlsx") as workbook:
            for name, table in tables.items():
                table.to_excel(workbook, sheet_name=name, index=False, startrow=2)
        return [path]
    date, number, end = rng.choice(_DATES), rng.choice(_NUMBERS), rng.choice(["\n", "\r\n"])
    separator = rng.choice([",", ";", "\t"])
    encoding = rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"])
    title, footer = (rng.choice(["", text]) for text in ("Private markets\n\n", "\nUnaudited\n"))
    for name, table in tables.items():
        text = table.apply(_as_text, args=(date, number)).to_csv(index=False, sep=separator)
        (folder / f"{name}.csv").write_text(title + text + footer, encoding, newline=end)
    return [folder / f"{name}.csv" for name in tables]


def _as_text(column, date, number):
    if column.dtype.kind == "f":
        return column.map(number, na_action="ignore")
    if column.dtype.kind != "M":
        return column
    serial = (column - pd.Timestamp("1899-12-30")).dt.days
    return serial if date == "serial" else column.dt.strftime(str(date))

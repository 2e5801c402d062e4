"""Results printed in Chen, Gambarotta, Scheidegger and Xu (2025), sections 4.2 to 4.6."""

CITATION = (
    "Hui Chen, Giovanni Gambarotta, Simon Scheidegger and Yu Xu (2025), "
    "A Dynamic Model of Private Asset Allocation."
)

# The decimals to which Table 1 prints each parameter; the others have four.
TABLE_1_DECIMALS: dict[str, int | tuple[int, int]] = {
    "switch_probability": 2,
    "call_rate_new": (2, 3),
    "call_rate_uncalled": 3,
    "payout_rate": 3,
    "secondary_price": 2,
}

# figure: (its name for readers, the size of its last printed digit, format)
FIGURES = {
    "certainty_equivalent": ("certainty equivalent", 0.01, ".3f"),
    "wealth_mean": ("terminal wealth, mean", 0.01, ".3f"),
    "wealth_sd": ("terminal wealth, standard deviation", 0.01, ".3f"),
    "annual_return_mean": ("annual return, mean", 0.0001, ".2%"),
    "annual_return_sd": ("annual return, standard deviation", 0.0001, ".2%"),
    "annual_return_p1": ("annual return, 1st percentile", 0.0001, ".2%"),
    "annual_return_p5": ("annual return, 5th percentile", 0.0001, ".2%"),
    "default_probability": ("default within ten years", 0.001, ".2%"),
    "commitments_year_1": ("commitments in year 1", 0.01, ".1%"),
    "commitments_year_2": ("commitments in year 2", 0.01, ".1%"),
    "commitments_year_3": ("commitments in year 3", 0.01, ".1%"),
    "peak_uncalled": ("peak uncalled share", 0.01, ".1%"),
    "late_private": ("private share from year 5", 0.01, ".1%"),
    "early_stock": ("stock share in year 1", 0.01, ".1%"),
    "late_stock": ("stock share from year 5", 0.01, ".1%"),
    "stock_recession": ("stock share in recession", 0.01, ".1%"),
    "stock_expansion": ("stock share in expansion", 0.01, ".1%"),
    "private_recession": ("private share in recession", 0.001, ".1%"),
    "private_expansion": ("private share in expansion", 0.001, ".1%"),
    "all_liquid": ("with all wealth liquid", 0.01, ".2f"),
    "at_the_cliff": ("with 22% liquid", 0.01, ".2f"),
    "none_liquid": ("with nothing liquid", 0.01, ".2f"),
}

_BASELINE = {
    "certainty_equivalent": 2.25,
    "wealth_mean": 2.41,
    "wealth_sd": 0.66,
    "annual_return_mean": 0.0841,
    "annual_return_sd": 0.0278,
    "annual_return_p1": 0.0134,
    "annual_return_p5": 0.0368,
    "default_probability": 0.001,
}
_LIFE_CYCLE = {
    "commitments_year_1": 1.00,
    "commitments_year_2": 0.47,
    "commitments_year_3": 0.10,
    "peak_uncalled": 0.90,
    "late_private": 0.62,
    "early_stock": 0.55,
    "late_stock": 0.05,
}
_OUTCOMES = ("wealth_mean", "wealth_sd", "annual_return_mean", "annual_return_sd")

PRINTED: dict[str, dict[str, float]] = {
    "Outcomes, deep kernel": _BASELINE,
    "Outcomes, grid": _BASELINE,
    "Life cycle": _LIFE_CYCLE,
    "First year by regime": {"stock_recession": 0.38, "stock_expansion": 0.62},
    "Few recessions": dict(zip(_OUTCOMES, (2.60, 0.63, 0.0929, 0.0240), strict=True)),
    "Many recessions": dict(zip(_OUTCOMES, (2.17, 0.61, 0.0735, 0.0283), strict=True)),
    "After default": {"stock_recession": 0.25, "stock_expansion": 0.66},
    "Static heuristic": {
        "private_recession": 0.0,
        "stock_recession": 0.364,
        "private_expansion": 0.673,
        "stock_expansion": 0.0,
    },
    "Marginal value of liquidity": {"all_liquid": 2.28, "at_the_cliff": 30.21, "none_liquid": 1.62},
    "Blind to recessions": dict(
        zip(_BASELINE, (2.04, 2.32, 0.75, 0.0783, 0.0358, -0.0306, 0.0114, 0.136), strict=True),
        commitments_year_1=1.17,
        late_private=0.67,
    ),
    "Private risk weight 2": {
        "certainty_equivalent": 2.00,
        "annual_return_mean": 0.0708,
        "annual_return_sd": 0.0235,
    },
    "Both risk weights 2": {
        "certainty_equivalent": 1.92,
        "annual_return_mean": 0.0679,
        "annual_return_sd": 0.0214,
        "peak_uncalled": 0.66,
        "late_private": 0.42,
        "early_stock": 0.42,
        "late_stock": 0.07,
    },
}

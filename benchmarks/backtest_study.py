"""The three rules out of sample on US data from 1990, long only, at 10 basis points a trade."""

from measure import DATA

from stratalloc import allocation, data, estimation

investor = allocation.EpsteinZin(5, weight_bounds=(0, 1))
stocks = DATA / "french_factors_2022.csv"
others = ("petrosky_nadeau_zhang_historical.csv", "fred_cpiaucsl.csv", "fred_tb3ms.csv")
predictors = data.read_market(DATA / "goyal_welch_2024.xlsx")
vacancies = data.read_market(stocks, *(DATA / name for name in others))
cases = [
    (estimation.VarModel(predictors, start="1952-04"), None),
    (estimation.VolatilityModel(data.read_market(stocks)), None),
    (estimation.QarModel(vacancies, start="1972-01"), {"vacancy_rate": 2, "cpi": 1}),
]
for model, lags in cases:
    result = allocation.backtest(model, investor, first=1990, cost=0.001, lags=lags, in_sample=True)
    print(result)
    for gaps in (result.recommended_differences, result.differences):
        print(gaps.xs("certainty_equivalent", level="measure").round(4), end="\n\n", flush=True)

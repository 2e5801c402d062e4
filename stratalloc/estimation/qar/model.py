"""From data and a specification to an estimate."""

import copy
import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from stratalloc._arviz import chain_diagnostics, convergence_warnings
from stratalloc._checks import Array, count
from stratalloc._errors import InputError, SolveError, unknown
from stratalloc._table import Table
from stratalloc._types import Date
from stratalloc.calibration._estimate import Estimate, parameter_table
from stratalloc.calibration.qar import RETURN, STATES, QarCalibration
from stratalloc.data._audit import Audit
from stratalloc.data._market import Market
from stratalloc.estimation._estimator import Estimator, assemble
from stratalloc.estimation._intake import names_of
from stratalloc.estimation._undated import undated
from stratalloc.estimation.qar import evidence, likelihood, prior
from stratalloc.estimation.qar.inputs import SHORTEST_PRESAMPLE, source
from stratalloc.estimation.qar.posterior import Posterior

# Whether each version has curvature, and whether it has changing volatility.
_RESTRICTIONS = {
    "none": (True, True),
    "no_curvature": (False, True),
    "constant_volatility": (True, False),
    "linear": (False, False),
}
_PRIORS = ("presample", "published")


class QarModel(Estimator[QarCalibration]):
    """A quadratic autoregression of a predictor, the real rate and the stock's excess return.

    Parameters
    ----------
    data : a `Market`, or a DataFrame with a market's columns; or a DataFrame of the three variables
        themselves, in that order, with rates and returns as decimals per period.
    predictor : the column that predicts returns; by default `vacancy_rate`.
    state : "observed", or "latent" for the paper's model, whose chains seldom converge.
    restriction : "none", "no_curvature", "constant_volatility", or "linear" for both.
    prior : "presample", or "published" for the paper's Table 1, which needs its units.
    presample : how many periods set the prior. By default up to 13 years before `start`, or
        failing that the first tenth of the data.
    start, end : the first and last period whose values are explained.
    periods_per_year : how many rows make a year, for data with no dates. If it is not given, 12 is
        assumed, with a warning.
    asset : the column to use, where the data have several returns. Results call it `stock`.
    unsmooth : the asset's name, to unsmooth it first. The draws then allow for the uncertainty of
        the smoothing weights.
    """

    def __init__(
        self,
        data: Market | pd.DataFrame | ArrayLike,
        *,
        predictor: str | None = None,
        state: str = "observed",
        restriction: str = "none",
        prior: str = "presample",
        presample: int | None = None,
        start: Date | None = None,
        end: Date | None = None,
        periods_per_year: int | None = None,
        asset: str | None = None,
        unsmooth: str | Sequence[str] = (),
    ) -> None:
        self._options = {"state": state, "restriction": restriction, "prior": prior}
        for name, known in (("state", STATES), ("restriction", _RESTRICTIONS), ("prior", _PRIORS)):
            if self._options[name] not in tuple(known):
                raise unknown(name, self._options[name], known)
        if prior == "published" and presample is not None:
            raise InputError("the published prior takes no presample")
        if presample is not None:
            presample = count("presample", presample, at_least=SHORTEST_PRESAMPLE)
        self._latent = state == "latent"
        rows = undated(data, "M", periods_per_year=periods_per_year, start=start, end=end)
        if rows and rows.table.shape[1] != 3:
            raise InputError(
                "data with no dates must have three columns (the predictor, the real rate and the "
                f"excess return), not {rows.table.shape[1]}"
            )
        self._assumed = rows.audit if rows else Audit()
        found = source(
            rows.table if rows else data,
            predictor=predictor,
            start=start,
            end=end,
            presample=0 if prior == "published" else presample,
            periods_per_year=periods_per_year,
        )
        self._source = dataclasses.replace(
            found, asset=asset, unsmooth=names_of("unsmooth", unsmooth)
        )
        self._data = self._source.build()
        if prior == "published":
            evidence.check_published_units(self._data)

    def fit(
        self, *, seed: int = 0, draws: int = 2000, chains: int = 16, steps: int | None = None
    ) -> Estimate[QarCalibration]:
        """Sample the posterior. The point is its mean, or its best draw if the mean fits badly.

        Parameters
        ----------
        seed : fixes the posterior draws.
        draws : the least number of posterior draws to store. With 0 nothing is sampled, and the
            point is the mode.
        chains : how many independent chains to run.
        steps : the length of each chain, after a warm-up a quarter as long. By default it is 800
            for each parameter, and up to three times that if the chains are close to converging.
        """
        seed = count("seed", seed)
        draws = count("draws", draws)
        chains = count("chains", chains, at_least=2)
        steps = None if steps is None else count("steps", steps, at_least=100)
        posterior = self._posterior(self._options["restriction"])
        mode = posterior.mode()
        stored = np.empty((0, len(mode.point)))
        fields: dict[str, Any] = {}
        if draws:
            run, table = posterior.sample(mode, draws=draws, chains=chains, steps=steps, seed=seed)
            best, stored = posterior.representative(run), np.concatenate(run.thinned(draws))
            fields["chains"] = chains
        else:
            best = mode.point
        point, *sample = map(self._calibration, posterior.vectors(np.vstack([best, stored])))
        if self._latent and draws:
            fields["sample_states"] = np.array([self.state(draw) for draw in sample])
        intake, mean = self._data.intake, self._data.sample.iloc[1:, RETURN].mean()
        for scales in intake.scales(len(sample), seed).values():
            sample = [_stretched(*pair, mean) for pair in zip(sample, scales, strict=True)]

        states = self._states(point, self._data.sample)
        diagnostics: dict[str, Any] = {"log_likelihood": posterior.log_likelihood(best)}
        tables = [parameter_table(point, sample), evidence.history(self._data, point, states)]
        warnings = evidence.point_warnings(point, self._data, sampled=draws > 0, peak=mode.interior)
        if draws:
            table = table.set_axis(likelihood.labels(point)[posterior.free])
            tables[0] = evidence.parameters(point, sample, table)
            tables += [self.compare(), evidence.predictability(self._data, point, states)]
            warnings = convergence_warnings(table) + warnings + evidence.explosions(point, seed)
            diagnostics |= {
                **chain_diagnostics(table),
                "r_hat": float(table["r_hat"].max(skipna=False)),
                "ess": float(table["ess"].min()),
                "acceptance": run.acceptance,
            }
        return assemble(
            point,
            audit=self._assumed + intake.audit,
            periods=self._data.sample.index[1:],
            options=self._options
            | {"predictor": point.names[0], "presample": len(self._data.presample[1:])}
            | {"asset": self._source.asset, "unsmooth": self._source.unsmooth}
            | {"draws": draws, "chains": chains, "steps": steps},
            seed=seed,
            tables=[intake.table(), *tables],
            warnings=[*intake.untradable(), *warnings],
            sample=tuple(sample),
            diagnostics=diagnostics | intake.diagnostics(),
            states=states,
            **fields,
        )

    def compare(self) -> Table:
        """The full model and its three restricted versions, each at its posterior mode.

        Returns
        -------
        A row for each restriction, with its log likelihood, AIC, BIC and the p-value against the
        full model.
        """
        fits = {}
        for restriction in _RESTRICTIONS:
            posterior = self._posterior(restriction)
            mode = posterior.mode()
            fits[restriction] = len(mode.point), posterior.log_likelihood(mode.point), mode.interior
        return evidence.versions(fits, len(self._data.sample) - 1)

    def known_at(self, period: Date, lags: Mapping[str, int] | None = None) -> "QarModel":
        """The same model, not yet fitted, on the data published by the end of `period`.

        Parameters
        ----------
        period : the last period whose data are known.
        lags : for any input column, the number of its own periods by which it is published late.
        """
        model = copy.copy(self)
        model._source = self._source.known_at(period, lags)
        model._data = model._source.build()
        return model

    def state(self, calibration: QarCalibration) -> Array:
        """The state at the last date, under `calibration`.

        It holds the predictor in its own units, then the real rate and the excess return in
        decimals per period.
        """
        if calibration.state == "observed":
            return self._data.sample.to_numpy()[-1]
        return self._states(calibration, self._data.sample).to_numpy()[-1]

    def returns(self) -> pd.DataFrame:
        """The simple returns earned in each period: `risk_free`, and the total return `stock`."""
        return self._data.returns.copy()

    def untradable(self) -> list[str]:
        """A warning for each asset whose returns are averaged, smoothed or unsmoothed.

        Nobody could have traded at such returns, so a backtest on them proves nothing.
        """
        return self._data.intake.untradable()

    def _roles(self) -> Table:
        return self._data.intake.table()

    def _centre(self) -> Array:
        return np.zeros(3) if self._latent else self._data.sample.to_numpy()[1:].mean(axis=0)

    def _posterior(self, restriction: str) -> Posterior:
        sample, centre = self._data.sample.to_numpy(), self._centre()
        if self._options["prior"] == "published":
            beliefs = prior.published()
        else:
            beliefs = prior.from_presample(self._data.presample.to_numpy(), sample, centre)
        free = likelihood.free(self._latent, *_RESTRICTIONS[restriction])
        return Posterior(sample, centre, beliefs, free, self._latent)

    def _calibration(self, vector: Array) -> QarCalibration:
        return QarCalibration(
            names=tuple(self._data.sample.columns),
            centre=self._centre(),
            state=self._options["state"],
            periods_per_year=self._data.periods_per_year,
            **likelihood.unpack(vector),
        )

    @staticmethod
    def _states(calibration: QarCalibration, variables: pd.DataFrame) -> pd.DataFrame:
        if calibration.state == "observed":
            return variables.iloc[1:]
        data = np.array(variables.to_numpy().T, order="C")
        vector, centre = likelihood.pack(vars(calibration)), calibration.centre.copy()
        states = likelihood.filter_latent(vector, data, centre)[2].T
        if not np.isfinite(states).all():
            raise SolveError("the latent state explodes on these data under this calibration")
        return pd.DataFrame(states, variables.index, variables.columns).iloc[1:]


def _stretched(world: QarCalibration, scale: float, mean: float) -> QarCalibration:
    """The same law of motion, for an excess return `scale` times as far from its `mean`."""
    sizes = np.array([1, 1, scale])
    shift = (1 - sizes) * mean
    ratios = np.outer(sizes, 1 / sizes)
    slope = world.slope * ratios
    return world.replace(
        intercept=sizes * world.intercept + shift - slope @ shift,
        slope=slope,
        premium=world.premium * ratios[RETURN],
        quadratic=world.quadratic * ratios[:, :, None] / sizes,
        impact=world.impact * sizes[:, None],
        volatility=world.volatility * ratios.T[:, :, None],
        centre=sizes * world.centre + shift,
    )

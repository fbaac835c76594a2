"""The posterior at the centre of all others: one covariance, one engine, and its trend."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..covariance.covariance import Covariance
from ..engines import vecchia
from ..engines.blocks import plan_for
from ..engines.data import Moments, PseudoObservations, Targets
from ..engines.exact import ExactEngine
from ..engines.linalg import cholesky, diagonal, invert_lower
from ..engines.ordering import build_tree, compact_chunks, nearest
from ..engines.patch_prediction import PatchEngine
from ..inference.cokriging import Stack
from ..inference.estimation import survey_of
from ..inference.leave_one_out import LeaveOneOut
from ..methods.method import Method, Setting
from ..model.model import Model
from ..model.trend import Trend
from ..observations.observations import Observations
from ..runtime.job import dispatch, inform
from .posterior import Normals, Places, Posterior
from .simulation import conditional_draws

_DENSE_JOINT_POINTS = 3000
_JOINT_NEIGHBORS = 64
_BASIS_ENTRIES = 2_500_000
_MAX_COVARIANCE_SAMPLES = 5000


class Design:
    """Samples and places as the engines take them: transformed, centred, and with a trend basis."""

    def __init__(self, model: Model, data: Observations) -> None:
        self.axes, self.trend = data.axes, Trend.of(model, data)
        self.left_out = LeaveOneOut(model, data, self.trend)
        self.main, self.offset = self.left_out.readings.data, self.left_out.offset - model.bias
        is_joint = model.coregionalisation is not None
        self.stack = Stack(data, model.transform, model.trend, model.mean) if is_joint else None

    @property
    def observations(self) -> PseudoObservations:
        return self.stack.observations if self.stack else self.left_out.settled

    def targets(self, places: Places) -> tuple[Targets, np.ndarray]:
        """Also the variance of the effects that the basis lacks. It is taken as independent."""
        points, covariates, block, rounded = places
        if block is None:
            basis, rest = self.trend.at(points, covariates)
            targets = Targets(points, basis, rounded=rounded and not self.stack)
        else:
            bases, rests = zip(*(self.trend.at(points + node, covariates) for node in block.nodes))
            targets, rest = Targets(points, np.mean(bases, axis=0), block.lattice), rests[0]
        return self.stack.targets(targets) if self.stack else targets, rest


class Conditioned(Posterior):
    """Each column of the `data`'s values is a component."""

    def __init__(
        self,
        covariance: Covariance,
        data: PseudoObservations,
        design: Design,
        method: Method,
        setting: Setting,
    ) -> None:
        self._covariance, self._data, self._design = covariance, data, design
        self._method, self._setting = method, setting
        self._engine = method.engine(covariance, data, setting)

    def _normals(self, moments: Moments, rows: slice = slice(None)) -> Normals:
        means, variance = moments.mean[rows].T + self._design.offset, moments.variance[rows]
        nugget = np.broadcast_to(moments.nugget, moments.variance.shape)[rows]
        # What is left of a sill of 1 less 1 is rounding, at a sample with no nugget.
        variance = np.where(variance < 1e-12 * self._covariance.kernel.sill, 0.0, variance)
        variances, nuggets = (np.broadcast_to(own, means.shape) for own in (variance, nugget))
        weights = np.full(len(means), 1 / len(means))
        return Normals(
            means, variances, nuggets, weights, np.ones(len(variance)), self._local(moments)
        )

    def _local(self, moments: Moments) -> dict[str, np.ndarray]:
        if not moments.local:
            return {}
        kernel, factors = self._covariance.kernel, moments.local
        return {
            "range": factors["range"] * kernel.structures[0].values.get("range", 1.0),
            "partial_sill": factors["sill"] * kernel.sill,
            "nugget": factors["noise"] * self._covariance.nugget,
        }

    def _predicted(self, places: Places) -> Moments:
        targets, rest = self._design.targets(places)
        moments = dispatch(self._engine.prepare(targets))
        return replace(moments, variance=moments.variance + rest)

    def predict(self, places: Places) -> Normals:
        most = _BASIS_ENTRIES // max(self._data.shrunk, 1)
        if len(places.points) <= most:
            return self._normals(self._predicted(places))
        chunks = compact_chunks(places.points, most)
        moments = Moments.joined([self._predicted(places.take(rows)) for rows in chunks])
        return self._normals(moments.take(np.argsort(np.concatenate(chunks))))

    def hold_out(self, numbers: np.ndarray) -> Normals:
        return self._normals(self._engine.hold_out(numbers), slice(len(self._design.main.points)))

    def draw(
        self, places: Places, count: int, with_noise: bool, rng: np.random.Generator
    ) -> np.ndarray:
        setting, covariance = self._setting._replace(for_raster=True), self._covariance
        targets, rest = self._design.targets(places)
        drawn = conditional_draws(
            covariance,
            self._data,
            lambda data: self._method.engine(covariance, data, setting),
            targets,
            count,
            rng,
        )
        if with_noise or rest.any():
            drawn += np.sqrt(rest + with_noise * covariance.nugget) * rng.normal(size=drawn.shape)
        return drawn + self._design.offset

    def log_density(self, places: Places, values: np.ndarray, inflation: float = 1.0) -> float:
        engine, (targets, rest) = self._engine, self._design.targets(places)
        values = values - self._design.offset
        if isinstance(engine, ExactEngine) and len(values) <= _DENSE_JOINT_POINTS:
            joint = engine.joint_covariance(targets) + np.diag(self._covariance.nugget + rest)
            factor = cholesky(inflation * joint[None])
            white = invert_lower(factor)[0] @ (values - engine.prepare(targets)().mean[:, 0])
            spread = np.log(diagonal(factor)).sum()
            return -spread - 0.5 * (white @ white + len(values) * np.log(2 * np.pi))
        is_global = isinstance(engine, (ExactEngine, PatchEngine)) and self._method.is_joint
        if self._design.stack or not is_global:
            return np.nan
        # By the chain rule, from the Vecchia likelihoods with and without these values.
        data, fixed = self._data, self._covariance.frozen()
        joined = data._replace(
            points=np.vstack([data.points, targets.points]),
            basis=np.vstack([data.basis, targets.basis]),
            values=np.vstack([data.values, values[:, None]]),
        ).with_added_noise(np.append(data.added_noise, rest))
        both, alone = (
            vecchia.likelihood(
                fixed, own, plan_for(fixed.kernel, own.points, _JOINT_NEIGHBORS)
            ).value
            for own in (joined, data)
        )
        return both - alone

    def covariance(self, places: Places) -> np.ndarray:
        """On a large survey, from the samples nearest to the places, as many ranks as fit."""
        data, (targets, rest) = self._data, self._design.targets(places)
        if len(data.points) > _MAX_COVARIANCE_SAMPLES:
            scaling = self._covariance.kernel.scaling()
            ranked = nearest(
                build_tree(data.points @ scaling), targets.points @ scaling, 32
            ).T.ravel()
            rows = ranked[np.sort(np.unique(ranked, return_index=True)[1])]
            data = data.take(rows[:_MAX_COVARIANCE_SAMPLES])
            inform(f"The gains are computed from the {len(data.points):,} nearest samples.")
        return ExactEngine(self._covariance, data).joint_covariance(targets) + np.diag(rest)

    def residuals(self) -> np.ndarray:
        design = self._design
        return survey_of(design.main if design.stack else self._data, design.axes).residuals

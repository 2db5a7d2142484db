"""The analysis of an xarray Dataset, as of netCDF: at once, or lazily block by block with Dask."""

import itertools
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._arguments import NOWHERE, PART, Named
from ._arrays import Floats, is_of
from ._blocks import Block, Reader, pick_points, subset
from ._plan import Field, Plan
from ._result import SHARE, VARIANCE, Analysis, Report, column_of
from ._storage import unpack, validity_of
from .errors import _refusal, _warn


def analyze_grid(
    ensemble: Any, observations: Any, more: Named, options: Named, tuner: _native.Tuner | None
) -> Analysis:
    covariance = more.pop("covariance", None)
    for name in more:
        remedy = "leave it out: the Dataset has its coordinates, and the table says the rest"
        raise _refusal(name, "it is for arrays, and not for a Dataset", remedy)
    is_single = is_of(ensemble, "xarray", "DataArray")
    own_name = "field" if is_single and ensemble.name is None else getattr(ensemble, "name", None)
    dataset = ensemble.to_dataset(name=own_name) if is_single else ensemble

    plan = Plan(dataset, observations, covariance, options)
    _warn(plan.warnings)
    work = Work(dataset, plan, tuner)
    result = dataset.copy()
    for field in plan.fields:
        if field.is_analyzed:
            result[field.name] = work.analyze(field)
    if is_single:
        result = result[own_name].rename(ensemble.name)
    call = (plan.batch | plan.labels | {"reasons": plan.reasons}, NOWHERE, plan.options)
    return Analysis(
        result, plan.member_dimension, work.report if work.is_lazy else work.report(), call
    )


class Work:
    """Without Dask each step is done at once, and with it each is a task."""

    def __init__(self, dataset: Any, plan: Plan, tuner: _native.Tuner | None) -> None:
        self.dataset, self.plan = dataset, plan
        self.is_lazy = any(dataset[field.name].chunks is not None for field in plan.fields)
        self.arrays = {field.name: self.members_last(field) for field in plan.fields}
        self.validity = {name: validity_of(dataset.variables[name]) for name in self.arrays}
        self.batch, self.options = plan.batch, plan.options
        self.tallies: list[Any] = []
        self.reaches: dict[object, NDArray[np.intp]] = {}

        members = dataset.sizes[plan.member_dimension]
        nowhere = (np.empty((0, plan.axes)), np.empty(0)) if plan.is_local else NOWHERE
        terms = plan.term_readings, plan.term_weights
        self.reader = Reader(
            *terms, members, plan.batch | plan.labels, nowhere, plan.options, plan.precision
        )
        # So that bad settings are refused now, and not by a worker.
        self.reader.analyze(np.zeros((len(plan.reasons), members)), None, PART)
        for field in plan.fields:
            if field.is_analyzed and not self.is_lazy:
                self.check_members(field)
        self.observed = self.task(self.reader.read)(self.points())
        self.readings_report: Report | None = None
        if tuner is not None:
            self.assume(tuner)

    def task(self, function: Callable[..., Any], results: int | None = None) -> Any:
        if not self.is_lazy:
            return function
        from dask.delayed import delayed

        return delayed(partial(function), nout=results)

    def compute(self, *tasks: Any) -> tuple[Any, ...]:
        if not self.is_lazy:
            return tasks
        from dask.base import compute

        return tuple(compute(*tasks))

    def members_last(self, field: Field) -> Any:
        variable = self.dataset.variables[field.name].transpose(
            *field.dimensions, self.plan.member_dimension
        )
        if variable.dtype.kind != "f" and field.is_analyzed:
            variable = variable.astype(float)
        return (
            variable.chunk({self.plan.member_dimension: -1}).data
            if self.is_lazy
            else variable.values
        )

    def check_members(self, field: Field) -> None:
        values = self.arrays[field.name][tuple(slice(*ends) for ends in field.region)]
        has_value = np.isfinite(values) & ~self.validity[field.name].gaps(values)
        counts = has_value.sum(tuple(range(values.ndim - 1)))
        if 2 * counts.min() < counts.max():
            cause = f"it has failed, with {counts.min()} values where another has {counts.max()}"
            place = f"`{field.name}`, member {counts.argmin()}"
            raise _refusal(place, cause, "leave this member out")

    def blocks(self, field: Field) -> tuple[list[list[int]], NDArray[np.object_]]:
        """Along each axis, where the blocks start and the last one ends; and the blocks."""
        array = self.arrays[field.name]
        if self.is_lazy:
            edges = [list(itertools.accumulate(sizes, initial=0)) for sizes in array.chunks[:-1]]
            # Both passes must name the same tasks.
            return edges, array.to_delayed(optimize_graph=False)[..., 0]
        whole = np.empty((1,) * (array.ndim - 1), object)
        whole[(0,) * whole.ndim] = array
        return [[0, size] for size in array.shape[:-1]], whole

    def points(self) -> list[Any]:
        """For each block that observations read: which terms those are, and their members."""
        points = []
        for number, field in enumerate(self.plan.fields):
            terms = np.flatnonzero(self.plan.term_fields == number)
            edges, blocks = self.blocks(field)
            index = np.unravel_index(self.plan.term_points[terms], [own[-1] for own in edges])
            homes = [
                np.searchsorted(own, along, "right") - 1
                for own, along in zip(edges, index, strict=True)
            ]
            within = [
                along - np.take(own, home)
                for own, along, home in zip(edges, index, homes, strict=True)
            ]
            numbers = np.ravel_multi_index(tuple(homes), blocks.shape)
            for home in np.unique(numbers):
                chosen = numbers == home
                own_index = tuple(along[chosen] for along in within)
                pick = partial(pick_points, terms[chosen], own_index, self.validity[field.name])
                points.append(self.task(pick)(blocks.flat[home]))
        return points

    def assume(self, tuner: _native.Tuner) -> None:
        """A tuner must have learned by the next call, so the readings are computed now."""
        (self.observed,) = self.compute(self.observed)
        self.readings_report = report = self.reader.analyze(self.observed, tuner)
        self.batch = self.batch | {
            "variances": column_of(report, VARIANCE).copy(),
            "cross_correlations": column_of(report, SHARE).copy(),
        }
        self.options = self.options | {"covariance_inflation": report[3]}

    def analyze(self, field: Field) -> Any:
        array = self.arrays[field.name]
        edges, blocks = self.blocks(field)
        results = np.empty(blocks.shape, object)
        for at in np.ndindex(results.shape):
            box = [(own[index], own[index + 1]) for own, index in zip(edges, at, strict=True)]
            values = self.analyze_block(field, box, blocks[at])
            if self.is_lazy:
                from dask.array import from_delayed

                values = from_delayed(
                    values, (*(end - start for start, end in box), array.shape[-1]), array.dtype
                )
            results[at] = values
        if self.is_lazy:
            from dask.array import block

            values = block(results[..., None].tolist())

        original = self.dataset.variables[field.name]
        moved = original.transpose(*field.dimensions, self.plan.member_dimension)
        variable = moved.copy(data=values).transpose(*original.dims)
        if original.chunks is not None:
            variable = variable.chunk(original.chunksizes)
        unpack(variable)
        return variable

    def analyze_block(self, field: Field, box: list[tuple[int, int]], values: Any) -> Any:
        ranges = [
            range(max(start, first), min(end, last))
            for (start, end), (first, last) in zip(box, field.region, strict=True)
        ]
        if not all(ranges):
            return values
        shape = self.arrays[field.name].shape[:-1]
        slices = tuple(
            slice(own.start - start, own.stop - start)
            for own, (start, _) in zip(ranges, box, strict=True)
        )
        coordinates, levels = self.plan.places(field, shape, ranges)
        key = (field.plane, *(ranges[position] for position in field.plane_positions))
        if key not in self.reaches:
            self.reaches[key] = self.in_reach(coordinates)
        rows = self.reaches[key]

        batch = self.batch if len(rows) == len(self.plan.reasons) else subset(self.batch, rows)
        is_local = self.plan.is_local and len(rows) > 0
        least, largest = field.bounds
        options = (self.options if len(rows) else {}) | {"min": least, "max": largest}
        block = Block(
            field.name,
            shape,
            ranges,
            slices,
            coordinates if is_local else None,
            levels,
            batch,
            options,
            self.plan.precision,
            self.validity[field.name],
        )
        values, tally = self.task(block.analyze, 2)(values, self.observed[rows])
        self.tallies.append(tally)
        return values

    def in_reach(self, coordinates: Floats) -> NDArray[np.intp]:
        """Under numerics 1 or with a full R, leaving an observation out would change bits."""
        count = len(self.plan.reasons)
        if (
            not (self.is_lazy and self.plan.is_local)
            or "covariance" in self.batch
            or self.options.get("numerics") == 1
        ):
            return np.arange(count)
        places = np.ascontiguousarray(coordinates.reshape(-1, self.plan.axes))
        batch = self.batch | {"observed": np.zeros((count, 2))}
        may_reach = _native.may_reach(batch, (places, np.full(len(places), np.nan)), self.options)
        return np.flatnonzero(may_reach & ~np.isnan(self.batch["values"]))

    def report(self) -> Report:
        observed, tallies = self.compute(self.observed, self.tallies)
        _, table, image, inflation, _, _, warnings = self.readings_report or self.reader.analyze(
            observed, None
        )
        _warn(warnings)
        digest, masked, cut = (sum(tally[column] for tally in tallies) for column in range(3))
        of_blocks = sorted({warning for tally in tallies for warning in tally[3]})
        return (
            digest % 2**64,
            table,
            image,
            inflation,
            masked,
            cut,
            [*self.plan.warnings, *warnings, *of_blocks],
        )

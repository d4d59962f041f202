"""From the arguments of ``simulate`` to its settings."""

import zlib
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from .._base.messages import listing
from .._inputs.arguments import check_count
from ..models import Model
from .binding import accepts, keywords_for, named_parameters
from .layout import Layout
from .scoring import Metric, name_of
from .setting import Estimator, Key, Setting
from .sweep import Point, fingerprint_text, label_of
from .truths import has_two_groups, truth_of


@dataclass
class Plan:
    """``sources`` are models, or functions that make them. ``n`` is a list, or a function."""

    sources: list[Any]
    estimators: Mapping[str, Estimator]
    metrics: Mapping[str, Metric]
    n: list[int] | Callable[..., int]
    points: list[Point]
    truth: Any
    seed: int
    _made: dict[tuple[int, str], tuple[Any, Any]] = field(default_factory=dict)

    def settings(self) -> tuple[list[Setting], Layout]:
        """Every setting in order, and what the table needs to know about their parameters."""
        self._check_every_parameter_is_used()
        settings = []
        lines: dict[Key, str] = {}
        for source in self.sources:
            own = [setting for point in self.points for setting in self._at(source, point)]
            names = {setting.model.name for setting in own}
            line = names.pop() if len(names) == 1 else name_of(source)
            lines |= {setting.key: line for setting in own}
            settings += own
        if not settings:
            raise ValueError("models and n must not be empty.")
        _check_distinct(settings)
        swept = list(self.points[0])
        of_samples = self._named_by([*filter(_is_maker, self.sources), self.n], 0) | {"p", "n"}
        layout = Layout(
            parameters=[name for name in swept if name not in ("p", "n")],
            swept=swept,
            share_samples=[name for name in swept if name not in of_samples],
            n_is_derived=callable(self.n),
            lines=lines,
            unlike=_unlike_names([source for source in self.sources if not _is_maker(source)]),
        )
        return settings, layout

    @staticmethod
    def _named_by(functions: list[Any], leading: int) -> set[str]:
        return {k for own in functions if callable(own) for k in named_parameters(own, leading)}

    def _check_every_parameter_is_used(self) -> None:
        used = self._named_by([*filter(_is_maker, self.sources), self.n], 0)
        used |= self._named_by([*self.estimators.values(), *self.metrics.values()], 1)
        unused = [name for name in self.points[0] if name not in used and name != "n"]
        if unused:
            raise ValueError(
                f"over has {listing(map(repr, unused))}, which is no argument of a function that "
                "makes a model, of n, of an estimator or of a metric."
            )

    def _at(self, source: Any, point: Point) -> Iterator[Setting]:
        """The settings of one model at one point: one for each sample size."""
        needs_n = _is_maker(source) and "n" in named_parameters(source)
        sizes = {} if needs_n else {"p": _dimension(*self._model(source, point))}
        for n in self._sample_sizes(point, sizes):
            with_n = point | {"n": n}
            model, truth = self._model(source, with_n if needs_n else point)
            p = _dimension(model, truth)
            shown = {"p": p} | {name: label_of(value) for name, value in with_n.items()}
            others = [name for name in point if name not in ("p", "n")]
            label = ", ".join(f"{name} = {shown[name]}" for name in ("p", "n", *others))
            if_required = {"model": model, "p": p, "n": n}
            yield Setting(
                key=(model.name, shown["p"], n, *(shown[name] for name in others)),
                label=f"{model.name}, {label}",
                model=model,
                n=n,
                truth=truth,
                estimators=self._bound_estimators(model, point, if_required),
                metrics=self._bound_metrics(point, if_required),
                seed=self.seed,
                stream=_stream(source, model.name, p, n, point),
            )

    def _sample_sizes(self, point: Point, sizes: Point) -> list[int]:
        if callable(self.n):
            given = [_called(self.n, point, sizes, "n")]
        else:
            given = [point["n"]] if "n" in point else self.n
        return [check_count(size, "n", 1) for size in given]

    def _model(self, source: Any, point: Point) -> tuple[Any, Any]:
        """The model and its truth. Points that agree on its own parameters get the same one."""
        own = keywords_for(source, 0, point, {}) if _is_maker(source) else {}
        key = (id(source), fingerprint_text(own))
        if key not in self._made:
            model = _called(source, own, {}, "models") if _is_maker(source) else source
            if not (hasattr(model, "name") and hasattr(model, "sample")):
                raise TypeError(
                    f"models must hold models such as ct.models.banded(30); got {model!r}."
                )
            self._made[key] = (model, truth_of(model, self.truth))
        return self._made[key]

    def _bound_estimators(
        self, model: Any, point: Point, if_required: Point
    ) -> dict[str, Estimator]:
        """Each estimator with the parameters that it names, so that it takes only tables."""
        if has_two_groups(model):
            counts = [2]
            tables = "two tables, A and B"
        elif isinstance(model, Model):
            counts = [1]
            tables = "X"
        else:
            counts = [1, 2, 3]
            tables = "the tables that the model draws"
        bound = {}
        for name, estimator in self.estimators.items():
            keywords = keywords_for(estimator, counts[0], point, if_required)
            if not any(accepts(estimator, count, keywords) for count in counts):
                raise TypeError(
                    f"On {model.name}, the estimator {name!r} must take {tables}. Any other "
                    "argument needs a default, a place in over=, or the name model."
                )
            bound[name] = partial(estimator, **keywords) if keywords else estimator
        return bound

    def _bound_metrics(self, point: Point, if_required: Point) -> dict[str, Metric]:
        bound = dict(self.metrics)
        for name, metric in self.metrics.items():
            if isinstance(metric, str):
                continue
            keywords = keywords_for(metric, 1, point, {"model": if_required["model"]})
            if accepts(metric, 2, keywords):
                bound[name] = partial(metric, **keywords)
            elif keywords and accepts(metric, 1, keywords):
                bound[name] = partial(_without_truth, partial(metric, **keywords))
            else:
                raise TypeError(f"The metric {name!r} must take two arguments: (result, truth).")
        return bound


def _without_truth(metric: Callable[..., float], result: Any, truth: Any) -> float:
    return metric(result)


def _is_maker(source: Any) -> bool:
    """Whether it is a function or a class that makes a model, and not a model itself."""
    return isinstance(source, type) or (callable(source) and not hasattr(source, "sample"))


def sources_of(models: Any) -> list[Any]:
    return [models] if hasattr(models, "sample") or not np.iterable(models) else list(models)


def _called(function: Callable[..., Any], swept: Point, if_required: Point, role: str) -> Any:
    keywords = keywords_for(function, 0, swept, if_required)
    parameters = named_parameters(function).items()
    lacking = [name for name, is_required in parameters if is_required and name not in keywords]
    if lacking:
        raise TypeError(
            f"The function {name_of(function)} in {role}= needs {listing(map(repr, lacking))}. "
            "Give its values in over=."
        )
    return function(**keywords)


def _dimension(model: Any, truth: Any) -> int:
    for matrix in (getattr(model, "covariance", None), truth):
        if getattr(matrix, "shape", ()):
            return int(matrix.shape[0])  # type: ignore[union-attr]
    return int(getattr(model, "p", 0))


def _stream(source: Any, name: str, p: int, n: int, point: Point) -> tuple[int, ...]:
    """What a sample depends on. An estimator's parameters are no part of it."""
    stream = (zlib.crc32(name.encode()), p, n)
    own = keywords_for(source, 0, point, {}) if _is_maker(source) else {}
    own = {key: value for key, value in own.items() if key not in ("p", "n")}
    return (*stream, zlib.crc32(fingerprint_text(own).encode())) if own else stream


def _check_distinct(settings: list[Setting]) -> None:
    key, count = Counter(setting.key for setting in settings).most_common(1)[0]
    if count > 1:
        label = next(setting.label for setting in settings if setting.key == key)
        raise ValueError(
            f"Two settings are both {label}. Rename a model, or drop a repeated value."
        )


def _unlike_names(models: list[Any]) -> list[str]:
    """The default names that stand for models which differ in more than their size."""
    first_of_name: dict[str, Any] = {}
    unlike = set()
    for model in models:
        if not _are_alike(first_of_name.setdefault(model.name, model), model):
            unlike.add(model.name)
    return sorted(unlike)


def _are_alike(first: Any, second: Any) -> bool:
    """Models that their owner named alike are taken to be so."""
    if has_two_groups(first) and has_two_groups(second):
        has_default_name = first.name == f"{first.first.name} against {first.second.name}"
        parts_alike = _are_alike(first.first, second.first) and _are_alike(
            first.second, second.second
        )
        return parts_alike or not has_default_name
    if isinstance(first, Model) and isinstance(second, Model):
        return first._is_like(second)
    return True

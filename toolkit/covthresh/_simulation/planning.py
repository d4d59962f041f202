"""From the arguments of ``simulate`` to its settings."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from .._base.messages import listing, warn
from .._inputs.arguments import check_count
from ..models import Model
from .binding import Binding, Bound
from .layout import Layout, unlike_names
from .outcomes import Key
from .scoring import Metric, name_of
from .setting import Estimator, Setting
from .sources import Source, dimension_of, has_two_groups
from .sweep import Point, description, identity_of, labels_of, short_label

_SIZES = ("p", "model__p", "n")  # every table has columns for p and n


@dataclass
class Plan:
    """``models`` holds models, or functions that make them. ``n`` is a list, or a function."""

    models: list[Any]
    estimators: Mapping[str, Estimator]
    metrics: Mapping[str, Metric]
    n: list[int] | Callable[..., int]
    points: list[Point]
    truth: Any
    seed: int

    def __post_init__(self) -> None:
        if not self.models or not self.n:
            raise ValueError("models and n must not be empty.")
        self._bind()
        if self._receivers_of("p") and "p" not in self._of_samples():
            # The table's p is the number of variables, so this one needs a column of its own.
            self.points = [_renamed(point, "p", "estimator__p") for point in self.points]
            self._bind()
        self._labels = {name: labels_of(own[name] for own in self.points) for name in self._over}
        self._columns = [name for name in self._over if name not in _SIZES]

    def _bind(self) -> None:
        over = list(self.points[0])
        self._over = over
        self._sources = [Source(given, over, self.truth, self.seed) for given in self.models]
        self._of_n = Binding(self.n if callable(self.n) else lambda: self.n, "n", over)
        self._of_estimators = {
            name: Binding(own, "estimator", over, 1) for name, own in self.estimators.items()
        }
        self._of_metrics = {
            name: Binding(own, "metric", over, 1)
            for name, own in self.metrics.items()
            if callable(own)
        }

    def settings(self) -> tuple[list[Setting], Layout]:
        """Every setting in order, and what the table needs to know about their parameters."""
        self._check_every_parameter_is_used()
        self._warn_of_shared_names()
        settings = []
        lines: dict[Key, str] = {}
        for source in self._sources:
            own = [setting for point in self._points(source) for setting in self._at(source, point)]
            names = {setting.population.model.name for setting in own}
            line = names.pop() if len(names) == 1 else name_of(source.given)
            lines |= {setting.key: line for setting in own}
            settings += own
        _check_distinct(settings)
        layout = Layout(
            parameters=self._columns,
            swept=["p" if name == "model__p" else name for name in self._over],
            share_samples=[name for name in self._columns if name not in self._of_samples()],
            n_is_derived=callable(self.n),
            lines=lines,
            unlike=unlike_names([own.given for own in self._sources if not own.is_maker]),
            receivers={name: self._receivers_of(name) for name in self._over},
            labels={name: self._labels_by_description(name) for name in self._columns},
        )
        return settings, layout

    def _of_samples(self) -> set[str]:
        """The swept parameters that a sample depends on."""
        bindings = [self._of_n, *(source.binding for source in self._sources)]
        return {name for binding in bindings for name in binding.swept.values()}

    def _receivers_of(self, swept: str) -> list[str]:
        """The functions that get a swept parameter."""
        bindings = [(f"the model {name_of(own.given)}", own.binding) for own in self._sources]
        bindings.append(("the function n", self._of_n))
        bindings += [(f"the estimator {k!r}", own) for k, own in self._of_estimators.items()]
        bindings += [(f"the metric {k!r}", own) for k, own in self._of_metrics.items()]
        return [who for who, binding in bindings if swept in binding.swept.values()]

    def _labels_by_description(self, name: str) -> dict[str, Any]:
        """So that a value can be looked up later. A description of several values is left out."""
        values = {identity_of(point[name]): point[name] for point in self.points}
        pairs = {(description(value), self._labels[name][k]) for k, value in values.items()}
        counts = Counter(text for text, _ in pairs)
        return {text: label for text, label in pairs if counts[text] == 1}

    def _check_every_parameter_is_used(self) -> None:
        unused = [name for name in self._over if name != "n" and not self._receivers_of(name)]
        if unused:
            raise ValueError(
                f"over has {listing(map(repr, unused))}, which is no argument of a function that "
                "makes a model, of n, of an estimator or of a metric."
            )

    def _warn_of_shared_names(self) -> None:
        """An estimator's optional argument may have the name of a model's only by chance."""
        for name in self._over:
            models = [own for own in self._sources if own.binding.swept.get(name) == name]
            estimators = [
                estimator
                for estimator, binding in self._of_estimators.items()
                if binding.swept.get(name) == name and not binding.parameters[name]
            ]
            if models and estimators:
                warn(
                    f"The swept {name!r} goes to the model "
                    f"{listing(name_of(own.given) for own in models)}, and also to an optional "
                    f"argument of the estimator {listing(map(repr, estimators))}. To give it to "
                    f'one side alone, call it "model__{name}" or "estimator__{name}" in over. If '
                    f"both should get it, make it a required argument of the estimator."
                )

    def _points(self, source: Source) -> list[Point]:
        """A model that does not take the swept p has its own, and runs once for all of them."""
        sizes = {"p", "model__p"}.intersection(self._over)
        if not sizes or "p" in source.binding.swept:
            return self.points
        others = [name for name in self._over if name not in sizes]
        points = {}
        for point in self.points:
            n = self._sample_sizes(point, {})[0] if "n" in source.binding.swept else None
            p = dimension_of(source.at(point | {"n": n}))
            own = point | dict.fromkeys(sizes, p) if p else point
            labels = [self._labels[name][identity_of(point[name])] for name in others]
            points[*labels, *(own[size] for size in sizes)] = own
        return list(points.values())

    def _at(self, source: Source, point: Point) -> Iterator[Setting]:
        """The settings of one model at one point: one for each sample size."""
        needs_n = source.binding.swept.get("n") == "n"
        sizes = {} if needs_n else {"p": dimension_of(source.at(point))}
        labels = {name: self._labels[name][identity_of(point[name])] for name in self._columns}
        for n in self._sample_sizes(point, sizes):
            with_n = point | {"n": n}
            population = source.at(with_n)
            model = population.model
            p = dimension_of(population)
            shown = {"p": short_label(point.get("model__p", point.get("p", p))), "n": n} | labels
            yield Setting(
                key=(model.name, *shown.values()),
                label=", ".join([model.name, *(f"{k} = {own}" for k, own in shown.items())]),
                population=population,
                draw_population=source.maker(with_n) if source.is_random else None,
                n=n,
                estimators=self._bound_estimators(model, point, {"p": p, "n": n}),
                metrics=self._bound_metrics(point),
                seed=self.seed,
                scores_inverses=self.truth == "precision",
                stream=source.stream(model.name, p, with_n),
            )

    def _sample_sizes(self, point: Point, sizes: Point) -> list[int]:
        if callable(self.n):
            self._of_n.check_nothing_lacks("n", supplied=sizes)
            given = [self.n(**self._of_n.keywords(point, sizes))]
        else:
            given = [point["n"]] if "n" in point else self.n
        return [check_count(size, "n", 1) for size in given]

    def _bound_estimators(self, model: Any, point: Point, sizes: Point) -> dict[str, Bound]:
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
            binding = Binding(estimator, "estimator", self._over, counts[0])
            bound[name] = binding.bound(point, sizes)
            if not any(bound[name].fits(count) for count in counts):
                raise TypeError(
                    f"On {model.name}, the estimator {name!r} must take {tables}. Any other "
                    "argument needs a default, a place in over=, or the name model or rng."
                )
        return bound

    def _bound_metrics(self, point: Point) -> dict[str, str | Bound]:
        metrics: dict[str, str | Bound] = {}
        for name, metric in self.metrics.items():
            if isinstance(metric, str):
                metrics[name] = metric
                continue
            bound = self._of_metrics[name].bound(point, {})
            if bound.fits(2):
                metrics[name] = bound
            elif bound.names and bound.fits(1):
                metrics[name] = bound._replace(function=partial(_without_truth, metric))
            else:
                raise TypeError(f"The metric {name!r} must take two arguments: (result, truth).")
        return metrics


def _renamed(point: Point, old: str, new: str) -> Point:
    return {new if name == old else name: value for name, value in point.items()}


def _without_truth(metric: Callable[..., float], result: Any, _: Any, /, **keywords: Any) -> float:
    return metric(result, **keywords)


def _check_distinct(settings: list[Setting]) -> None:
    key, count = Counter(setting.key for setting in settings).most_common(1)[0]
    if count > 1:
        label = next(setting.label for setting in settings if setting.key == key)
        raise ValueError(
            f"Two settings are both {label}. Rename a model, or drop a repeated value."
        )

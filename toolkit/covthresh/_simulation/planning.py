"""From the arguments of ``simulate`` to its settings."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from .._base.messages import listing, warn
from .._inputs.arguments import check_count
from ..models import Model
from .binding import Binding, Call
from .layout import Sweep, unlike_names
from .outcomes import Key
from .scoring import Metric, name_of
from .setting import Case, Estimator, Setting
from .sources import Population, Source, dimension_of, has_two_groups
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
        self._labels = {
            name: labels_of(point[name] for point in self.points) for name in self._over
        }
        self._columns = [name for name in self._over if name not in _SIZES]
        self._cases: dict[Any, tuple[int, Case]] = {}  # by all that their results depend on

    def _bind(self) -> None:
        over = list(self.points[0])
        self._over = over
        self._sources = [Source(given, over, self.truth, self.seed) for given in self.models]
        self._of_n = Binding(self.n if callable(self.n) else lambda: self.n, "n", over)
        self._of_estimators = {
            name: Binding(estimator, "estimator", over, 1)
            for name, estimator in self.estimators.items()
        }
        self._of_metrics = {
            name: Binding(metric, "metric", over, 1)
            for name, metric in self.metrics.items()
            if callable(metric)
        }

    def settings(self) -> tuple[list[Setting], Sweep]:
        """Every setting in order, and what the table needs to know about their parameters."""
        self._check_every_parameter_is_used()
        self._warn_of_shared_names()
        settings = []
        lines: dict[Key, str] = {}
        for source in self._sources:
            made = [
                setting for point in self._points(source) for setting in self._at(source, point)
            ]
            names = {setting.population.model.name for setting in made}
            line = names.pop() if len(names) == 1 else name_of(source.given)
            lines |= {setting.key: line for setting in made}
            settings += made
        _check_distinct(settings)
        sweep = Sweep(
            parameters=self._columns,
            swept=["p" if name == "model__p" else name for name in self._over],
            share_samples=[name for name in self._columns if name not in self._of_samples()],
            n_is_derived=callable(self.n),
            lines=lines,
            unlike=unlike_names([source.given for source in self._sources if not source.is_maker]),
            receivers={name: self._receivers_of(name) for name in self._over},
            labels={name: self._labels_by_description(name) for name in self._columns},
        )
        return settings, sweep

    def _of_samples(self) -> set[str]:
        """The swept parameters that a sample depends on."""
        bindings = [self._of_n, *(source.binding for source in self._sources)]
        return {name for binding in bindings for name in binding.swept.values()}

    def _receivers_of(self, swept: str) -> list[str]:
        """The functions that get a swept parameter."""
        bindings = [(f"the model {name_of(made.given)}", made.binding) for made in self._sources]
        bindings.append(("the function n", self._of_n))
        for role, by_name in (("estimator", self._of_estimators), ("metric", self._of_metrics)):
            bindings += [(f"the {role} {name!r}", binding) for name, binding in by_name.items()]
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
            models = [source for source in self._sources if source.binding.swept.get(name) == name]
            estimators = [
                estimator
                for estimator, binding in self._of_estimators.items()
                if binding.swept.get(name) == name and not binding.parameters[name]
            ]
            if models and estimators:
                warn(
                    f"The swept {name!r} goes to the model "
                    f"{listing(name_of(model.given) for model in models)}, and also to an optional "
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
            sized = point | dict.fromkeys(sizes, p) if p else point
            labels = [self._labels[name][identity_of(point[name])] for name in others]
            points[*labels, *(sized[size] for size in sizes)] = sized
        return list(points.values())

    def _at(self, source: Source, point: Point) -> Iterator[Setting]:
        """The settings of one model at one point: one for each sample size."""
        needs_n = source.binding.swept.get("n") == "n"
        sizes = {} if needs_n else {"p": dimension_of(source.at(point))}
        labels = {name: self._labels[name][identity_of(point[name])] for name in self._columns}
        for n in self._sample_sizes(point, sizes):
            with_n = point | {"n": n}
            population = source.at(with_n)
            name = population.model.name
            p = dimension_of(population)
            shown = {"p": short_label(point.get("model__p", point.get("p", p))), "n": n} | labels
            metrics = self._metric_calls(point)
            label_of = {metric: self._metric_label(metric, point) for metric in metrics}
            new_cases = {}
            case_of = {}
            calls = self._estimator_calls(population.model, point, {"p": p, "n": n})
            for estimator, call in calls.items():
                identity = _identity(population, n, estimator, call)
                if identity not in self._cases:
                    where = _label(name, self._taken_by_case(source, estimator, shown))
                    case = Case(f"{estimator!r} on {where}", estimator, call, metrics={})
                    number = len(self._cases)
                    new_cases[number] = case
                    self._cases[identity] = (number, case)
                case_of[estimator], case = self._cases[identity]
                for metric, label in label_of.items():
                    case.metrics[label] = (metric, metrics[metric])
            yield Setting(
                key=(name, *shown.values()),
                label=_label(name, shown),
                population=population,
                draw_population=source.maker(with_n) if source.is_random else None,
                n=n,
                seed=self.seed,
                stream=source.stream(name, p, with_n),
                scores_inverses=self.truth == "precision",
                cases=new_cases,
                case_of=case_of,
                label_of=label_of,
            )

    def _taken_by_case(self, source: Source, estimator: str, parameters: Point) -> Point:
        """Those of a setting's parameters that its samples or this estimator depend on."""
        taken = {"p", "n", *source.binding.swept.values()}
        taken.update(self._of_estimators[estimator].swept.values())
        return {name: value for name, value in parameters.items() if name in taken}

    def _metric_label(self, name: str, point: Point) -> str:
        """A metric's name, with the values of the swept parameters that it takes."""
        taken = self._of_metrics[name].swept.values() if name in self._of_metrics else ()
        return _label(name, {key: self._labels[key][identity_of(point[key])] for key in taken})

    def _sample_sizes(self, point: Point, sizes: Point) -> list[int]:
        if callable(self.n):
            self._of_n.check_nothing_lacks("n", supplied=sizes)
            given = [self.n(**self._of_n.keywords(point, sizes))]
        else:
            given = [point["n"]] if "n" in point else self.n
        return [check_count(size, "n", 1) for size in given]

    def _estimator_calls(self, model: Any, point: Point, sizes: Point) -> dict[str, Call]:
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
        calls = {}
        for name, estimator in self.estimators.items():
            binding = Binding(estimator, "estimator", self._over, counts[0])
            calls[name] = binding.call(point, sizes)
            if not any(calls[name].fits(count) for count in counts):
                raise TypeError(
                    f"On {model.name}, the estimator {name!r} must take {tables}. Any other "
                    "argument needs a default, a place in over=, or the name model or rng."
                )
        return calls

    def _metric_calls(self, point: Point) -> dict[str, str | Call]:
        metrics: dict[str, str | Call] = {}
        for name, metric in self.metrics.items():
            if isinstance(metric, str):
                metrics[name] = metric
                continue
            call = self._of_metrics[name].call(point, {})
            if call.fits(2):
                metrics[name] = call
            elif call.names and call.fits(1):
                metrics[name] = call._replace(n_leading=1)
            else:
                raise TypeError(f"The metric {name!r} must take two arguments: (result, truth).")
        return metrics


def _label(name: str, parameters: Mapping[str, Any]) -> str:
    return ", ".join([name, *(f"{key} = {value!r}" for key, value in parameters.items())])


def _identity(population: Population, n: int, estimator: str, call: Call) -> tuple[Any, ...]:
    """Equal for two cases that would have the same results."""
    return id(population), n, estimator, *map(identity_of, call.keywords.values())


def _renamed(point: Point, old: str, new: str) -> Point:
    return {new if name == old else name: value for name, value in point.items()}


def _check_distinct(settings: list[Setting]) -> None:
    key, count = Counter(setting.key for setting in settings).most_common(1)[0]
    if count > 1:
        label = next(setting.label for setting in settings if setting.key == key)
        raise ValueError(
            f"Two settings are both {label}. Rename a model, or drop a repeated value."
        )

"""Finds the columns that name plants and their technologies, and each technology's kind."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from functools import lru_cache

from gep_core.io.drafting.columns import Column, Columns
from gep_core.io.plant_lists.columns import look_up_word
from gep_core.io.plant_lists.headings import heading_words
from gep_core.io.plant_lists.plant_tables import TablePlant
from gep_core.io.tables.selection import value_key
from gep_core.io.validation import brief
from gep_core.support.names import fold

# Words that show a plant's kind, including the US EIA's energy source codes. The first kind that
# matches is taken.
KIND_WORDS = {
    "store": re.compile(
        r"batter|\b(bess|phs)\b|pump|(?<!carbon )(?<!and )storage$|^(mwh|speicher)$"
    ),
    "wind": re.compile(r"(?<!s)wind(?!sor|ham|y)|^(wnd|eol)$|^vind|[ée][oó]li[ec]"),
    "solar": re.compile(r"solar|solaire|\br?t?pv\b|(ph|f)otovolt|^sun$"),
    "hydro": re.compile(
        r"hydr[oa](?!gen|carbon)|h[ií]dr|(?<!waste)(?<!waste )water(?! (reactor|cool))"
        r"|(?<!ab)(?<!druck)(?<!siede)wasser(?!stoff)|run of river|^(wat|ror|reservoir)$"
    ),
    "thermal": re.compile(
        r"coal|lignite|kohle|carb[oó]n|g[aá][sz]|oil|öl\b|diesel|petrol|nucl|kern|uran|bio|wood|peat"
        r"|waste|therm|t[eé]rm|fossil|steam|combust|cycle|engine|chp"
        r"|\b(ng|bit|sub|lig|nuc|[dr]fo|[co]cgt|cc|ct|gt|st|ic)\b"
    ),
}

# "Solar with storage" is solar, and "hydro without pumping" is hydro.
_QUALIFICATION = re.compile(r" (with|without|excl\w*|mit|ohne) .*")
_FUEL = re.compile(r"coal|lignite|kohle|gas(?! turb)|oil|nucl|uran|\b(ng|bit|sub|dfo)\b")
_OTHER_TOPIC = re.compile(r"water|cool|owner|operator|company|utility|secondary|other| [2-9]$")
_FEW_TECHNOLOGIES, _MOST_TECHNOLOGIES = 30, 100


def describe(plants: list[TablePlant]) -> str:
    plants = list(filter(_counts, plants))
    return f"{len(plants):,} row{'s' * (len(plants) != 1)}, {megawatts(plants):,.0f} MW"


def megawatts(plants: Iterable[TablePlant]) -> float:
    return float(sum(p.values.get("capacity_mw", 0) * p.values.get("units", 1) for p in plants))


def _counts(plant: TablePlant) -> bool:
    return plant.values.get("capacity_mw") != 0


@lru_cache(maxsize=4_096)
def kind_of(text: str) -> str | None:
    """The key of KIND_WORDS that the text shows, if any."""
    words = _QUALIFICATION.sub("", heading_words(text))
    return next((kind for kind, pattern in KIND_WORDS.items() if pattern.search(words)), None)


def _likeness_to_fuel(column: Column) -> tuple[bool, int]:
    fuels = sum(count for text, count in column.counts.items() if _FUEL.search(text.lower()))
    return "fuel" in column.words, fuels


class Labels:
    """The columns of `name` and `fuel`, and all `kinds`: those of fuel or technology.

    A column is one of the kinds by its heading, or because most of its cells name a fuel or a
    technology. The column of fuel and those headed as technology overrule the others.
    """

    def __init__(self, columns: Columns) -> None:
        words = [each for each in columns if each.holds_words]
        fuels, names = columns.headed_like("fuel"), columns.headed_like("name")
        technologies = columns.headed_like("technology")
        by_cells = [
            each
            for each in sorted(words, key=lambda each: len(each.counts))
            if len(each.counts) <= _MOST_TECHNOLOGIES and each not in names
            if not _OTHER_TOPIC.search(each.words)
            if sum(n for text, n in each.counts.items() if kind_of(text)) > len(each.texts) / 2
        ]
        self.kinds = list(dict.fromkeys(technologies + fuels[:1] + by_cells))
        by_cells.sort(key=_likeness_to_fuel, reverse=True)
        if fuels and by_cells and not _likeness_to_fuel(fuels[0])[1]:
            # A column that says only "fossil" gives way to one that names the fuels.
            fuels = [each for each in by_cells[:1] if all(_likeness_to_fuel(each))] + fuels
        self.fuel = next(iter(fuels + by_cells + technologies), None)
        self._main_kinds = [*technologies, *filter(None, [self.fuel])]
        others = [c for c in words if c not in self.kinds and len(c.filled) > len(c.texts) / 4]
        others.sort(key=lambda each: ("name" not in each.words, -len(each.filled)))
        self.name = next((each for each in names + others if each not in self.kinds), None)

    def rows_of(self, *kinds: str) -> list[int]:
        """The indices of the rows with a word that shows one of these kinds."""
        rows = enumerate(zip(*(each.texts for each in self.kinds), strict=True))
        return [index for index, texts in rows if any(kind_of(text) in kinds for text in texts)]

    def kind(self, plant: TablePlant) -> str | None:
        """The key of KIND_WORDS that the words in the plant's row show, if they show any."""
        name, fuel = (plant.row.text(each.index) if each else "" for each in (self.name, self.fuel))
        kinds = {kind_of(plant.row.text(each.index)) for each in self.kinds}
        main = {kind_of(plant.row.text(each.index)) for each in self._main_kinds}
        if any(main) and not ("hydro" in main and "store" in kinds):
            kinds = main
        if not any(kinds) and fold(fuel) in ("", "none"):
            return kind_of(name)
        return next((kind for kind in KIND_WORDS if kind in kinds), None)


class Technologies:
    """Groups plants by the columns `by` into a few technologies, each of one kind of plant.

    `possible` are plants that count only under another reading of the list. A technology that only
    they have is kept with 0 MW, so that the draft is whole however its questions are answered.
    """

    def __init__(
        self, labels: Labels, plants: list[TablePlant], possible: list[TablePlant]
    ) -> None:
        possible = [p._replace(values=p.values | {"capacity_mw": 0}) for p in possible]
        self._labels, self.plants = labels, plants + possible
        self._by_words = {
            plant.row.number: "store" if "storage_hours" in plant.values else labels.kind(plant)
            for plant in self.plants
        }
        singles = [[each] for each in labels.kinds]
        pairs = [[labels.fuel, c] for c in labels.kinds if labels.fuel and c is not labels.fuel]
        options = [*singles, *pairs, *([[labels.name]] if labels.name else []), []]
        self._by = min(options, key=self._flaws)
        self.by = [each.heading for each in self._by]
        self._kinds: dict[int, str] = {}
        for group in self.groups(self.plants).values():
            mw: Counter[str] = Counter()
            for plant in group:
                mw[self._stated_kind(plant) if self.by else "thermal"] += round(megawatts([plant]))
            self._kinds |= dict.fromkeys((p.row.number for p in group), mw.most_common(1)[0][0])

    def kind(self, plant: TablePlant) -> str:
        """A key of KIND_WORDS, or "given" if the table gives the plant's profile."""
        if "storage_hours" in plant.values:
            return "store"
        return "given" if "profile" in plant.values else self._kinds[plant.row.number]

    def _stated_kind(self, plant: TablePlant) -> str:
        """The kind that the words in the plant's own row show, or else "thermal"."""
        return self._by_words[plant.row.number] or "thermal"

    def of_kind(self, *kinds: str) -> list[TablePlant]:
        return [plant for plant in self.plants if self.kind(plant) in kinds]

    def groups(self, plants: Iterable[TablePlant]) -> dict[str, list[TablePlant]]:
        """The plants of each technology, the one with most MW first."""
        return dict(sorted(_grouped(plants, self._by).items(), key=lambda g: -megawatts(g[1])))

    def lines(self) -> list[str]:
        groups = self.groups(filter(_counts, self.plants)).items()
        return [f"{name or '(empty)'}: {describe(plants)}" for name, plants in groups]

    def notes(self) -> list[str]:
        notes = []
        if unknown := [p for p in self.of_kind("thermal") if not self._by_words[p.row.number]]:
            names = f" {brief(list(self.groups(unknown)))}," if self.by else ""
            notes.append(
                f"Taken as thermal plants, though no word says so:{names} {describe(unknown)}."
            )
        if not self._labels.fuel:
            notes.append("No column is known to hold the fuel. If one does, name it as `fuel`.")
        if odd := [p for p in self.plants if self._kinds[p.row.number] != self._stated_kind(p)]:
            notes.append(
                f"{describe(odd)}, such as {brief(odd[0].values['name'])}, seem to be of another "
                "kind than they are taken for. Give them an [[existing]] entry of their own."
            )
        return notes

    def without(self, plants: list[TablePlant], taken: Iterable[str]) -> dict[str, list[str]]:
        """By heading, the words that only these plants have. The headings `taken` are not used."""
        numbers = {plant.row.number for plant in plants}
        others = [plant for plant in self.plants if plant.row.number not in numbers]
        found = {}
        for column in dict.fromkeys([*self._by, *self._labels.kinds, self._labels.name]):
            if column and column.heading not in taken:
                kept = set(map(value_key, _grouped(others, [column])))
                groups = _grouped(plants, [column])
                if words := [word for word in groups if value_key(word) not in kept]:
                    found[column.heading] = words
                plants = [p for word in groups if value_key(word) in kept for p in groups[word]]
        return found

    def _flaws(self, by: list[Column]) -> tuple[bool, ...]:
        groups = _grouped(self.plants, by).values()
        mixes_kinds = any(len(set(map(self._stated_kind, group))) > 1 for group in groups)
        mixes_fuels = any(len({fold(p.values["fuel"]) for p in group}) > 1 for group in groups)
        is_many = len(groups) > _FEW_TECHNOLOGIES
        is_by_name = not by or by == [self._labels.name]
        return len(groups) > _MOST_TECHNOLOGIES, mixes_kinds, is_by_name, is_many, mixes_fuels


def _grouped(plants: Iterable[TablePlant], by: list[Column]) -> dict[str, list[TablePlant]]:
    by_text = defaultdict(list)
    for plant in plants:
        by_text[look_up_word(plant.row.text(each.index) for each in by)].append(plant)
    spellings: dict[object, str] = {}
    groups: dict[str, list[TablePlant]] = defaultdict(list)
    for text, group in by_text.items():
        groups[spellings.setdefault(value_key(text), text)] += group
    return groups

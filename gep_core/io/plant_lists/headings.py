"""The headings that published plant lists use for each plant key."""

import re
from collections.abc import Sequence

from gep_core.io.tables.table import heading_key

# For each key, patterns that match the words of a heading, the likeliest first.
_PATTERNS = {
    "name": (
        r"(gen(erator)?|unit) (uid|name)|^(name|duid|resource|generator|bezeichnung|nombre|nom)$",
        r"(plant|station|site|project|facility|resource|asset|kraftwerks?) ?name|anzeige ?name",
        r"^(power )?(plant|station|unit|project|facility|kraftwerk|central|centrale)$",
    ),
    "fuel": (
        r"^(primary |main )?(fuel|carrier)( ?type| source)?( primary| 1)?$",
        r"^energy source( code)?( 1)?$|energieträger$|^(combustible|brennstoff)$",
    ),
    "technology": (
        r"^tech(nology|nologie)?( type)?( primary)?$|^tecnolog",
        r"^(unit|plant|resource|generator|production) type$",
        r"^(type?|tipo|category|prime mover( code)?)$",
    ),
    "capacity_mw": (
        r"^capacity mw$|^(cap size|unit (size|capacity)( [kmg]w)?)$",
        r"^(net )?summer cap|^net (max(imum)? )?capacity|^capacity net|nettonennleistung",
        r"^(capacity|size|rating|p ?max|p nom|power)?( ?[kmg]we?)?$|^p ?max\b",
        r"(nameplate|installed?|rated|max(imum)?|reg(istered)?|gross|winter) ?cap|leistung",
        r"^capacity(?! (factor|credit|value|limit))|nameplate( [kmg]w)?$|puissance|potencia",
    ),
    "total_mw": (r"^(existing cap(acity)?|total( capacity)?)( [kmg]w)$",),
    "units": (r"^((unit )?count|quantity|qty|anzahl|(n|no|num|number|#) ?(of )?units)$",),
    "forced_outage_rate": (r"^w?e?for ?d?( %| rate)?$|forced outage( rate)?( %)?$|^outage rate",),
    "variable_cost_per_mwh": (
        r"^(variable|marginal|running|dispatch) cost|^srmc|^cost( \S+ ?(/|per) ?[km]wh)?$",
        r"^var(iable)? ?o ?&? ?m\b|^vo ?&? ?m\b",
    ),
    "fixed_cost_per_kw_month": (r"^fixed (cost|o ?&? ?m)(?!.*mwh)|^fo ?&? ?m\b",),
    "heat_rate": (r"^(full load |average |avg |net )?heat ?rate",),
    "efficiency": (r"^(net |thermal |electrical )?efficiency( %)?$|^wirkungsgrad",),
    "co2_t_per_mwh": (r"co2.*(/|per) ?[km]wh",),
    "maintenance_days": (r"maint(enance)? (days|weeks)",),
    "storage_hours": (r"^(storage|max) (hours|duration)|^duration",),
    "round_trip_efficiency": (r"round ?trip|^rte\b",),
    "first_year": (
        r"^(first|operating|commissioning|start|online|build|in service) (year|date)$",
        r"^(year )?(commissioned|opened|built)$|^cod$|^date ?in$|inbetriebnahme",
    ),
    "last_year": (
        r"^(planned |expected )?(last|retire(ment|d)|closure|decommissioning) (year|date)$",
        r"^(closes|retires|retirement|date ?out|planned retire)$",
    ),
}
_QUALIFIERS = re.compile(
    r"\b(summer|winter|net|gross|nameplate|installed|rated|planned|actual|average|avg|primary"
    r"|secondary|[ad]c|hhv|lhv|\d+)\b"
)


def likely_columns(key: str, headings: Sequence[str]) -> list[int]:
    """The indices of the columns that may hold the key, the likeliest first."""
    words = list(map(heading_words, headings))
    # The input files of the Switch model begin most headings with "gen".
    if sum(text.startswith("gen ") for text in words) > len(words) / 2:
        words = [text.removeprefix("gen ") for text in words]
    patterns = (f"^{key.replace('_', ' ')}$", *_PATTERNS.get(key, ()))
    found = (
        c for each in patterns for c, text in enumerate(words) if text and re.search(each, text)
    )
    return list(dict.fromkeys(found))


def look_alikes(key: str, heading: str, others: Sequence[str]) -> list[str]:
    """The other headings that could be meant instead, such as winter for summer capacity."""
    stem = _stem(heading)
    likely = set(likely_columns(key, others)) if key != "name" else set()
    return [
        other
        for column, other in enumerate(others)
        if column in likely or (stem and _stem(other) == stem)
    ]


def heading_words(heading: str) -> str:
    return heading_key(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", heading)).replace("_", " ")


def _stem(heading: str) -> list[str]:
    return sorted(_QUALIFIERS.sub(" ", heading_words(heading)).split())

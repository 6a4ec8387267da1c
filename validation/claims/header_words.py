"""What one column's header says: its role, and any method, unit or statistic that goes with it."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from modelling.reading.headings import is_unit
from modelling.reading.printed_numbers import without_marks
from modelling.reading.text import fold_name
from validation.claims.subject import Subject

_LABELS = ("name", "label", "problem", "case", "id", "instance", "experiment", "problemno", "problemno.", "no.", "#")
_OTHER_ROLES = (
    dict.fromkeys((*_LABELS, "problemnumber", "problem#", "caseno.", "caseno"), "@label")
    | dict.fromkeys(("policy", "decisions", "solution", "levels"), "@policy")
    | dict.fromkeys(("maxima", "maxlevels", "maximumlevels"), "@maxima")
    | {"scenario": "@scenario", "model": "@scenario", "example": "@example", "method": "@method", "prices": "@prices"}
    | {"metric": "@metric", "claimed": "@claimed", "value": "@claimed", "tolerance": "@tolerance"}
)


def _any(words: str) -> re.Pattern[str]:
    return re.compile(f"(?:{'|'.join(words.split())})", re.IGNORECASE)


_FILLER = _any(
    r"long run term longrun steady state expected expectation average avg\.? mean total net claimed reported results? "
    r"values? the of e per unit time hour day week month year rate for with at and levels? prices? policy decisions? "
    r"variables? parameters? inputs? outputs? performance objective function base stock in \d\d% [-,:/]"
)
_STARRED = _any(r"\*+ optimal optimum opt\.? best chosen")
_MAXIMUM = _any(r"max\.? maxima maximum limits?")
_ENDS = {
    "low": _any(r"low lower lo lcl"),
    "high": _any(r"high upper hi ucl"),
    "half": _any(r"± \+/- half halfwidth hw margin"),
}
_INTERVAL = _any(r"ci interval confidence")
_NOT_THE_VALUE = _any(
    r"sd s\.d\.? std\.? stdev dev\.? deviation se s\.e\.? sem var\.? variance cv errors? err changes? gap diff\.? "
    r"difference delta Δ increase decrease reduction improvement gain loss relative ratio factor multiplier times x × "
    r"vs\.? versus log ln normali[sz]ed scaled index rank min\.? minimum worst median range bound seconds cpu runtime "
    r"iterations cumulative annual percent percentage"
)
_METHODS = _any(
    r"exact analytic(al)? theory theoretical formula markov ctmc chain complete enumeration search numerical sim\.? "
    r"simulat(ed|ion) simpy arena fast abc hj ga pso heuristic approx(\.|imate|imation)? paper printed published ours? "
    r"proposed method computed"
)
_TIME = r"(?:unit ?)?(?:time|hours?|h|days?|weeks?|months?|years?|minutes?|min|sec(?:ond)?s?|s|items?|units?|periods?)"
_PER = re.compile(rf"(?:/|\bper )\s*(?:unit of )?{_TIME}\b", re.IGNORECASE)
_MULTIPLES = re.compile(r"000|thousand|million|\b[kM] ?[$€£]|[$€£] ?[kmM]\b|[x×] ?10")
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_SETTING = re.compile(r"([^\W\d][\w.{}]*)\s*=\s*[$€£]?([-−+]?[\d.]+(?:,\d+)?(?:e[-+]?\d+)?%?|[a-z]+\b)")
_VARIANTS = (
    ("@example", re.compile(r"(?i)\bexample ?([123])\b")),
    ("work_in_process", re.compile(r"(?i)(?<![=] )(?<!=)\b(shared|reserved)\b")),
)


class Meaning(NamedTuple):
    """A column has no role, one, or several if each cell holds several values.

    Attributes:
        method: Any other words, in lower case. They may name the method that gave the values.
        is_sure: False if those words stood beside the name, where they could make it mean something else.
        doubt: A word which says that the column holds something other than the value itself, such as SD.
        part: For an end or the half-width of a claim's interval: "low", "high", "half" or "both".
        settings: Parameters that hold for this column alone, as in `c1 = 9` over a group.
    """

    roles: tuple[str, ...] = ()
    method: str = ""
    is_sure: bool = True
    is_starred: bool = False
    doubt: str = ""
    part: str = ""
    unit: str = ""
    settings: tuple[tuple[str, str], ...] = ()

    @property
    def is_in_multiples(self) -> bool:
        return bool(_MULTIPLES.search(self.unit))

    @property
    def names_a_method(self) -> bool:
        return any(map(_METHODS.fullmatch, self.method.split()))


def role_of(name: str, subject: Subject) -> str | None:
    """The role for a name by itself. Those that are not the model's own begin with @."""
    name = re.sub(r"[\\{}$]", "", name[:200]).strip("*:\u200b ")
    return (subject.role(name) or _OTHER_ROLES.get(fold_name(name))) if name else None


def settings_in(text: str, subject: Subject) -> Iterator[tuple[str, str, re.Match[str]]]:
    """Each `NAME = VALUE` that names a parameter or a decision, as its role, its value and where it stands."""
    for found in _SETTING.finditer(text[:5000]):
        words = [*re.findall(r"\S+", text[: found.start()])[-3:], found[1]]
        roles = (role_of(" ".join(words[first:]), subject) for first in range(len(words)))
        role = next((own for own in roles if own and (subject.is_parameter(own) or own in subject.decisions)), None)
        if role and (not found[2].isalpha() or subject.takes_words(role)):
            yield role, found[2].rstrip("."), found


def meaning_of(parts: Sequence[str], subject: Subject) -> Meaning:
    """`parts` are the texts over a column, from the top. The lowest that names a role gives it."""
    if len(parts) == 1 and (role := role_of(parts[0], subject)):
        return Meaning((role,), is_starred="*" in parts[0])
    settings, texts = [], []
    for part in parts:
        for role, words in _VARIANTS if subject.required else ():
            settings += [(role, value.lower()) for value in words.findall(part[:200])]
            part = words.sub("", part[:200])
        found = list(settings_in(part[:200], subject))
        settings += [(role, value) for role, value, _ in found]
        texts.append(_SETTING.sub("", part[:200]) if found else part[:200])
    if len(texts) > 1 and (role := subject.role(" ".join(texts)) or subject.role(" ".join(texts[::-1]))):
        return Meaning((role,), settings=tuple(settings))
    named = [_named(text, subject) for text in texts]
    ranks = [(bool(own) and not own[0].startswith("@"), bool(own), n) for n, (own, *_) in enumerate(named)]
    roles, beside, around = named[own := max(ranks)[2]] if named else ((), "", [])
    others = [text for n, text in enumerate(texts) if n != own and not (named[n][0] and not any(named[n][1:]))]
    others += ["max"] * any(own == ("@maxima",) != roles for own, *_ in named)
    around = [*around, *(piece for text in others for piece in (_BRACKETS.sub("", text), *_BRACKETS.findall(text)))]
    return _qualified(roles, beside, around, subject)._replace(settings=tuple(settings))


def _named(text: str, subject: Subject) -> tuple[tuple[str, ...], str, list[str]]:
    """The roles that a text names, the words beside the name, and the words in brackets."""
    stars = ["*"] * bool(re.search(r"[*∗]", text))
    text = (
        without_marks(re.sub(r"\^?[*∗]", "", text))
        if not re.fullmatch(r"E ?[(\[].*[)\]]", text)
        else text[1:].strip(" ([])")
    )
    brackets, rest = _BRACKETS.findall(text), _BRACKETS.sub(" ", text).strip()
    for listed in (*brackets, rest):
        roles = tuple(subject.role(re.sub(r"[\\{}$^]", "", name).strip()) or "" for name in re.split(r"[,;]", listed))
        if len(roles) > 1 and all(roles) and not any(role in subject.labels.metrics for role in roles):
            return roles, "", [*(other for other in (*brackets, rest) if other != listed), *stars]
    if len(slashed := tuple(subject.role(name.strip()) or "" for name in rest.split("/"))) > 1 and set(slashed) <= set(
        subject.decisions
    ):
        return slashed, "", [*brackets, *stars]
    outer = role_of(rest, subject)
    for inner in (inner for inner in brackets if not (rest and is_unit(inner))):
        role = subject.role(inner.strip())
        if role and (not outer or set(rest.lower().split()) <= _own_words(role, subject)):
            return (role,), rest, [*(other for other in brackets if other != inner), *stars]
    if outer:
        return (outer,), "", [*brackets, *stars]
    brackets += _PER.findall(rest)
    words = [word for word in re.split(r"[\s_,:]+|(?<=\w)-(?=[^\W\d])", _PER.sub(" ", rest)) if word][:12]
    spans = [(start, start + size) for size in range(len(words), 0, -1) for start in range(len(words) - size + 1)]
    for find in (subject.role, lambda name: role_of(name, subject)):
        for start, end in spans:
            if role := find(" ".join(words[start:end])):
                return (role,), " ".join([*words[:start], *words[end:]]), [*brackets, *stars]
    return (), " ".join(words), [*brackets, *stars]


def _own_words(role: str, subject: Subject) -> set[str]:
    """Those that describe a parameter or a decision, and so add nothing to its name."""
    is_input = role in subject.decisions or subject.is_parameter(role)
    return set(re.findall(r"\w+", subject.describe(role).lower().replace("_", " "))) if is_input else set()


def _qualified(roles: tuple[str, ...], beside: str, around: list[str], subject: Subject) -> Meaning:
    """Sort the other words of a header into units, statistics and methods."""
    own_words = _own_words(roles[0], subject) if roles else set()
    is_rate = "rate" in own_words
    units = [
        text.strip() for text in around if is_unit(text.strip()) or _MULTIPLES.search(text) or _PER.fullmatch(text)
    ]
    meaning, others = Meaning(roles, unit=" ".join(units)), {True: list[str](), False: list[str]()}
    for text in (beside, *(text for text in around if text.strip() not in units)):
        for word in re.findall(r"\d\d ?%|\+/-|[^\s_,;:%$€£()-]+|%", _PER.sub(" ", text)):
            if is_rate and re.fullmatch(r"(?i)time|duration", word) and re.search(r"(?i)mean|average|duration", text):
                meaning = meaning._replace(doubt="mean time")
            elif part := next((name for name, ends in _ENDS.items() if ends.fullmatch(word)), None):
                meaning = meaning._replace(part=part)
            elif _INTERVAL.fullmatch(word):
                meaning = meaning._replace(part=meaning.part or "both")
            elif _STARRED.fullmatch(word):
                meaning = meaning._replace(is_starred=True)
            elif _MAXIMUM.fullmatch(word) and set(roles) <= subject.maxima.keys() | {"@policy"}:
                meaning = meaning._replace(roles=tuple(subject.maxima.get(own, "@maxima") for own in roles))
            elif word == "%":
                meaning = meaning._replace(unit="%")
            elif word.lower() in own_words:
                continue
            elif (
                _NOT_THE_VALUE.fullmatch(word)
                or _MAXIMUM.fullmatch(word)
                or word.lower() == "time" == text.strip().lower()
            ):
                meaning = meaning._replace(doubt=meaning.doubt or word)
            elif not (_FILLER.fullmatch(word.replace(" ", "")) or is_unit(word)):
                others[text is beside].append(word.lower())
    return meaning._replace(method=" ".join([*others[True], *others[False]]), is_sure=not others[True])

"""What one column's header says: its role, and any method, unit or statistic that goes with it."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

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


@dataclass(eq=False)
class Meaning:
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
    def role(self) -> str:
        return self.roles[0] if self.roles else ""

    @property
    def is_in_multiples(self) -> bool:
        return bool(_MULTIPLES.search(self.unit))

    @property
    def names_a_method(self) -> bool:
        return any(map(_METHODS.fullmatch, self.method.split()))


def role_of(name: str, subject: Subject) -> str:
    """The role for a name by itself, if any. Those that are not the model's own begin with @."""
    name = re.sub(r"[\\{}$]", "", name[:200]).strip("*:\u200b ")
    return name and (subject.role(name) or _OTHER_ROLES.get(fold_name(name), ""))


def settings_in(text: str, subject: Subject) -> Iterator[tuple[str, str, re.Match[str]]]:
    """Each `NAME = VALUE` that names a parameter or a decision, as its role, its value and where it stands."""
    for match in _SETTING.finditer(text[:5000]):
        words = [*text[: match.start()].split()[-3:], match[1]]
        roles = (role_of(" ".join(words[first:]), subject) for first in range(len(words)))
        role = next(filter(subject.is_input, roles), None)
        if role and (not match[2].isalpha() or subject.takes_words(role)):
            yield role, match[2].rstrip("."), match


def meaning_of(parts: Sequence[str], subject: Subject) -> Meaning:
    """`parts` are the texts over a column, from the top. The lowest that names a role gives it."""
    if len(parts) == 1 and (role := role_of(parts[0], subject)):
        return Meaning((role,), is_starred="*" in parts[0])
    settings, texts = [], []
    for text in (part[:200] for part in parts):
        for role, pattern in subject.variants.items():
            settings += [(role, value.lower()) for value in pattern.findall(text)]
            text = pattern.sub("", text)
        assigned = [(role, value) for role, value, _ in settings_in(text, subject)]
        settings += assigned
        texts.append(_SETTING.sub("", text) if assigned else text)
    if len(texts) > 1 and (joint := subject.role(" ".join(texts)) or subject.role(" ".join(texts[::-1]))):
        return Meaning((joint,), settings=tuple(settings))
    named = [_named(text, subject) for text in texts]
    ranks = [(bool(roles) and not roles[0].startswith("@"), bool(roles), n) for n, (roles, *_) in enumerate(named)]
    chosen = max(ranks)[2] if ranks else None
    roles, beside, around = ((), "", []) if chosen is None else named[chosen]
    for n, (text, (its_roles, *its_words)) in enumerate(zip(texts, named, strict=True)):
        if n != chosen and (any(its_words) or not its_roles):
            around += [_BRACKETS.sub("", text), *_BRACKETS.findall(text)]
    if any(its_roles == ("@maxima",) != roles for its_roles, *_ in named):
        around.append("max")
    return _qualified(Meaning(roles, settings=tuple(settings)), beside, around, subject)


def _named(text: str, subject: Subject) -> tuple[tuple[str, ...], str, list[str]]:
    """The roles that a text names, the words beside the name, and those in brackets. A star counts as one of these."""
    stars = ["*"] if re.search(r"[*∗]", text) else []
    is_expectation = re.fullmatch(r"E ?[(\[].*[)\]]", text)
    text = text[1:].strip(" ([])") if is_expectation else without_marks(re.sub(r"\^?[*∗]", "", text))
    around, rest = _BRACKETS.findall(text) + stars, _BRACKETS.sub(" ", text).strip()
    for listed in (*around, rest):
        roles = tuple(subject.role(re.sub(r"[\\{}$^]", "", name).strip()) or "" for name in re.split(r"[,;]", listed))
        if len(roles) > 1 and all(roles) and not any(map(subject.is_claim, roles)):
            return roles, "", [other for other in (*around, rest) if other != listed]
    slashed = tuple(subject.role(name.strip()) or "" for name in rest.split("/"))
    if len(slashed) > 1 and set(slashed) <= set(subject.decisions):
        return slashed, "", around
    outer = role_of(rest, subject)
    for inner in (inner for inner in around if not (rest and is_unit(inner))):
        role = subject.role(inner.strip())
        if role and (not outer or set(rest.lower().split()) <= _own_words(role, subject)):
            return (role,), rest, [other for other in around if other != inner]
    if outer:
        return (outer,), "", around
    around += _PER.findall(rest)
    words = [word for word in re.split(r"[\s_,:]+|(?<=\w)-(?=[^\W\d])", _PER.sub(" ", rest)) if word][:12]
    spans = [(start, start + size) for size in range(len(words), 0, -1) for start in range(len(words) - size + 1)]
    for find in (subject.role, lambda name: role_of(name, subject)):
        for start, end in spans:
            if role := find(" ".join(words[start:end])):
                return (role,), " ".join([*words[:start], *words[end:]]), around
    return (), " ".join(words), around


def _own_words(role: str, subject: Subject) -> set[str]:
    """Those that describe a parameter or a decision, and so add nothing to its name."""
    return set(re.findall(r"[^\W_]+", subject.describe(role).lower())) if subject.is_input(role) else set()


def _qualified(meaning: Meaning, beside: str, around: list[str], subject: Subject) -> Meaning:
    """Sort the other words of a header into units, statistics and methods."""
    roles, own_words = meaning.roles, _own_words(meaning.role, subject)
    units = [t.strip() for t in around if is_unit(t.strip()) or _MULTIPLES.search(t) or _PER.fullmatch(t)]
    meaning.unit = " ".join(units)
    for text in (beside, *(text for text in around if text.strip() not in units)):
        may_be_inverse = "rate" in own_words and re.search(r"(?i)mean|average|duration", text)
        for word in re.findall(r"\d\d ?%|\+/-|[^\s_,;:%$€£()-]+|%", _PER.sub(" ", text)):
            if may_be_inverse and re.fullmatch(r"(?i)time|duration", word):
                meaning.doubt = "mean time"
            elif part := next((name for name, ends in _ENDS.items() if ends.fullmatch(word)), None):
                meaning.part = part
            elif _INTERVAL.fullmatch(word):
                meaning.part = meaning.part or "both"
            elif _STARRED.fullmatch(word):
                meaning.is_starred = True
            elif _MAXIMUM.fullmatch(word) and set(roles) <= subject.maxima.keys() | {"@policy"}:
                meaning.roles = tuple(subject.maxima.get(role, "@maxima") for role in roles)
            elif word == "%":
                meaning.unit = "%"
            elif word.lower() in own_words:
                continue
            elif _NOT_THE_VALUE.fullmatch(word) or _MAXIMUM.fullmatch(word) or text.strip().lower() == "time":
                meaning.doubt = meaning.doubt or word
            elif not (_FILLER.fullmatch(word.replace(" ", "")) or is_unit(word)):
                meaning.method = f"{meaning.method} {word.lower()}".lstrip()
                meaning.is_sure &= text is not beside
    return meaning

"""What the words in headings mean, to the readers of sweeps and of measurements alike."""

import re
from typing import NamedTuple

from stiffscope.tables.headings.heading_parts import bare_name, remark_in, split_heading

SURELY_TIME, USUALLY_TIME, MAYBE_TIME = 3, 2, 1
SURELY_VALUES, MAYBE_VALUES = 2, 1

_TIME_UNIT = r"[mµunpf]?s|secs?|seconds?|mins?|minutes?|h|hrs?|hours?|d|days?|weeks?|y|yrs?|years?"
_UNIT = r"(?:\s*[(\[].*[)\]]|\s*[_/,]\s*\w{1,7}|\s+in\s+\w+|\s+[mµunp]?s)?"
_TIME = re.compile(
    r"\[?(?:(?:sim|simulation|model|elapsed|flow|physical|solution)[ _.-]?)?"
    rf"(?:time|zeit|temps|tiempo|tempo)\]?{_UNIT}",
    re.I,
)
# A word after "time" that is no unit names something else, and "temps" may be temperatures.
_DOUBTFUL_TIME = re.compile(
    rf"temps(?:\s*[(\[]\W*(?:deg)?[CKF][)\]])?|(?:time|zeit|temps)_(?!(?:{_TIME_UNIT})$)\w+", re.I
)
_SHORT_TIME = re.compile(rf"t(?:\s*[(\[].*[)\]]|[_/ ]+(?:{_TIME_UNIT}))?|seconds|times|tout|sim_?t")
_CALENDAR = re.compile(
    r"(?:(?:year|month|week|day|hour|hr|minute|second|sec)s?|min|date|date ?time|time ?stamp"
    r"|elapsed)(?:\s*[(\[].*[)\]])?",
    re.I,
)
_NUMBER_OF = r"(?:[ _.-]?(?:no\.?|nr\.?|id|index|num|number|#))?"
_COUNTER = re.compile(
    r"|#|unnamed(?:: \d+)?|column \d+|\.\.\.\d+|(?:no|nr|id|idx|index|row|line|number)\.?"
    r"|time[ _](?:index|idx|id)|row[ ._]?names?"
    r"|(?:run|(?:time[ _-]?)?step|case|sim|simulation|trial|iteration|sample|scan|sweep|row|record"
    rf"|rep|replicate|repeat){_NUMBER_OF}",
    re.I,
)
# Names of run numbers that are also those of quantities: a gas, a drain current, a step size.
_ALSO_QUANTITIES = re.compile(
    r"NO|I[dD]|(?i:step|time[ _-]?step|scan|sweep|line|number|rep|repeat)"
)
_REPLICATE = re.compile(rf"(?:rep|replicate|repeat){_NUMBER_OF}", re.I)
_SUBJECT = re.compile(
    r"#?id|(?:u?subj|subject|individual|indiv|participant|patient|volunteer|donor|animal|mouse|rat"
    r"|dog|monkey|pig|chick|plant|tree|batch|lot|culture|flask|reactor|well|plate|specimen|exp"
    rf"|experiment|proband|tier){_NUMBER_OF}",
    re.I,
)
_SAMPLE_SIZE = re.compile(
    r"n|count|(?:n|num|number[ _]of|no\.?[ _]of)[ _.]?(?:obs|reps?|replicates|samples)"
    r"|replicates|sample[ _]size|.+[ _.](?:n|count)",
    re.I,
)
_VARIABLE = re.compile(
    r"(?:var|variable|signal|species|state|quantity|observable|output|compartment|channel|key"
    r"|measure|measurement|metric|node|probe|sensor|component|analyte|cmt|dv(?=id)|ytype"
    r"|observation(?=[ _]?id))s?(?:[ _]?(?:name|id))?",
    re.I,
)
_MEAN = r"(?:mean|avg|average|obs|observed|measured)"
_VALUES = re.compile(r"val|values?|wert|valeur|valor|measurements?|dv", re.I)
# In a sweep, these may as well be parameters or signals of their own.
_MAYBE_VALUES = re.compile(rf"conc\w*|result|y|median|observation|{_MEAN}", re.I)
_MEAN_OF = re.compile(rf"(.+?)[\s_.]+{_MEAN}|{_MEAN}[\s_.]+(.+)", re.I)
_UNIT_COLUMN = re.compile(r"(?:time[ _]?)?(?:units?|uom|einheit)", re.I)
_REMARKS = re.compile(r"(?:comment|remark|note|bemerkung|kommentar)s?", re.I)
# The data items of NONMEM and Monolix.
_RECORD_ITEMS = {
    "event": re.compile("evid", re.I),
    "missing": re.compile("mdv", re.I),
    "censored": re.compile("cens|censored|blq|bql|bloq", re.I),
    "amount": re.compile("amt", re.I),
    "dosing": re.compile("rate|ii|addl|ss|dur|tinf|adm|tad|limit|lloq", re.I),
}

_STANDARD_ERROR = r"s\.?e\.?(?:m\.?)?|(?:std|standard)[ _.]*err(?:or)?\.?(?: of (?:the )?mean)?"
_RELATIVE = r"cv|rsd|rel(?:ative)?[ _.]*(?:sd|std|sem?|err|error|uncertainty)"
_SPREAD = (
    rf"(?P<word>{_STANDARD_ERROR}|{_RELATIVE}|(?:std?|standard)[ _.]*dev(?:iation)?\.?|s\.?d\.?"
    r"|std|sigma|σ|err|error|uncertainty|noiseParameters|±|\+/-)"
)
_SPREADS = [
    re.compile(pattern, re.I)
    for pattern in (
        rf"(?:± ?)?{_SPREAD}(?P<of>)(?P<gap>)",
        rf"(?P<of>.+?)(?P<gap>[\s_.(\[-]*){_SPREAD}[)\]]?",
        rf"{_SPREAD}(?P<gap>(?: of)?[\s_.(-]*)(?P<of>.+?)\)?",
    )
]
_PERCENT = re.compile(r"[\s_.]*(?:in )?(?:(?<!\d)(?<!\d )%|percent(?:age)?|pct)", re.I)
_TRANSFORMED = re.compile(r"var|variance|(?:log|ln|lg)(?![a-z]).*", re.I)


class Spread(NamedTuple):
    """What a heading such as `x_sd (%)` says. `of` is empty if it names no column."""

    of: str
    is_standard_error: bool
    is_relative: bool
    is_percent: bool


def time_rank(name: str) -> int:
    """How surely this name means time; 0 if it does not."""
    if _TIME.fullmatch(name):
        return MAYBE_TIME if _DOUBTFUL_TIME.fullmatch(name) else SURELY_TIME
    return USUALLY_TIME if _SHORT_TIME.fullmatch(name) else 0


def is_calendar(name: str) -> bool:
    """Whether this is a name such as `day`, which is time where nothing else is."""
    return bool(_CALENDAR.fullmatch(name))


def is_counter(name: str) -> bool:
    """Whether this is what people call a row number or a run number."""
    return bool(_COUNTER.fullmatch(name))


def is_unnamed(name: str) -> bool:
    return name.startswith("column ")


def may_be_quantity(name: str) -> bool:
    """Whether a counter's name has another meaning too, as `step` and `NO` have."""
    return bool(_ALSO_QUANTITIES.fullmatch(name))


def is_replicate(name: str) -> bool:
    return bool(_REPLICATE.fullmatch(name))


def is_subject(name: str) -> bool:
    """Whether this is what people call the animal, patient or batch that a row is from."""
    return bool(_SUBJECT.fullmatch(name))


def is_numbering(name: str) -> bool:
    """Whether this only counts rows, runs or subjects, as `rep` and `mouse 2` do."""
    stem = re.sub(r"(?<=\D)[\s_.:]*\d+$", "", name).rstrip(" _.:")
    return bool(stem) and not is_unnamed(name) and (is_counter(stem) or is_subject(stem))


def is_sample_size(name: str) -> bool:
    """Whether this may say how many values went into a mean."""
    return bool(_SAMPLE_SIZE.fullmatch(name))


def is_variable(name: str) -> bool:
    """Whether this is what people call the column that names each row's signal."""
    return bool(_VARIABLE.fullmatch(name))


def value_rank(name: str) -> int:
    """How surely this names the values of a melted table; 0 if it does not."""
    bare = bare_name(name)
    if _VALUES.fullmatch(bare):
        return SURELY_VALUES
    stem = mean_of(bare) or bare  # of `mean_conc`
    return MAYBE_VALUES if _MAYBE_VALUES.fullmatch(stem) or _VALUES.fullmatch(stem) else 0


def mean_of(name: str) -> str:
    """The `x` of `x_mean` and `observed x`; else empty."""
    match = _MEAN_OF.fullmatch(bare_name(split_heading(name)[0]))
    return match[1] or match[2] if match else ""


def is_unit_column(name: str) -> bool:
    return bool(_UNIT_COLUMN.fullmatch(name))


def is_remarks(name: str) -> bool:
    return bool(_REMARKS.fullmatch(name))


def record_item(name: str) -> str:
    """For a column of a dosing table: event, missing, censored, amount or dosing; else empty."""
    bare = bare_name(name)
    return next((item for item, words in _RECORD_ITEMS.items() if words.fullmatch(bare)), "")


def is_transformed(remark: str) -> bool:
    """Whether a remark such as `log10` says that the numbers are not the quantity itself."""
    return bool(_TRANSFORMED.fullmatch(remark))


def has_percent(name: str) -> bool:
    return bool(_PERCENT.search(name))


def spread_in(heading: str) -> Spread | None:
    """None unless the heading names a standard deviation, or the like."""
    plain = split_heading(_PERCENT.sub("", heading))[0]
    for form in (bare_name(plain), plain):
        for match in filter(None, (pattern.fullmatch(form) for pattern in _SPREADS)):
            word, of = match["word"], match["of"]
            is_error = bool(re.fullmatch(_STANDARD_ERROR, word, re.I))
            is_relative = bool(re.fullmatch(_RELATIVE, word, re.I))
            # `sex` is no error of x, nor `case` one of ca; but `xSE` is.
            is_one_word = of and not match["gap"] and word.isupper() == of.isupper()
            if not (is_one_word and (is_error or is_relative)):
                return Spread(of, is_error, is_relative, has_percent(heading))
    return None


def is_about_another(heading: str) -> bool:
    """Whether the brackets of `x (0)`, `x (SD)` or `x (log)` make it something other than x."""
    remark = remark_in(heading)
    spread = spread_in(remark)
    is_spread = (spread is not None and not spread.of) or remark.lower().startswith("cv ")
    return remark == "0" or is_spread or is_transformed(remark)

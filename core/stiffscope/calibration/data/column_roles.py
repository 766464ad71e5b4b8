"""What each column of a table of measurements means to a model."""

import re
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from stiffscope.calibration.data.deviation_columns import (
    Deviation,
    chosen_deviation,
    deviation_of,
    owners_of,
)
from stiffscope.calibration.data.dose_records import described, record_columns
from stiffscope.calibration.data.matching import (
    MOST_LISTED_HEADINGS,
    ModelNames,
    UnmatchedColumn,
    is_spelled_as,
    name_among,
    signal_in,
)
from stiffscope.calibration.data.subject_columns import looks_like_subjects, makes_groups
from stiffscope.calibration.data.time_column import are_whole, numbers_rows, unnamed_time
from stiffscope.errors import StiffscopeError, unknown
from stiffscope.tables.headings.heading_parts import as_written, bare_name, remark_in
from stiffscope.tables.headings.vocabulary import (
    is_about_another,
    is_numbering,
    is_sample_size,
    is_subject,
    is_unit_column,
    is_variable,
    mean_of,
    spread_in,
    value_rank,
)
from stiffscope.tables.layouts.time_finding import counts_up
from stiffscope.tables.measured import Columns

_PLUS_MINUS_TAIL = re.compile(r"\s*(?:±|\+/?-)\s*[\w.]+")  # of `x ± SD`


@dataclass
class Roles:
    """`signals`, `known` and `deviations` map from headings; `phrases` says how each was read.

    In a melted table, `variable` is the column that names each row's signal.
    """

    time: str = ""
    signals: dict[str, str] = field(default_factory=dict)
    known: dict[str, str] = field(default_factory=dict)
    deviations: dict[str, Deviation] = field(default_factory=dict)
    variable: str = ""
    likely_subject: str = ""
    phrases: dict[str, str] = field(default_factory=dict)


def roles_in(
    table: Columns, time: str | None, names: ModelNames, by: str | None, notes: list[str]
) -> Roles:
    return _Assignment(table, names, by, notes).roles_with(time)


def _listed(headings: list[str]) -> str:
    more = " and others" * (len(headings) > MOST_LISTED_HEADINGS)
    return ", ".join(f"`{heading}`" for heading in headings[:MOST_LISTED_HEADINGS]) + more


class _Assignment:
    """Each step gives roles to some of the columns that are still free."""

    def __init__(self, table: Columns, names: ModelNames, by: str | None, notes: list[str]) -> None:
        self.table, self.names, self.by, self.notes = table, names, by, notes
        self.roles = Roles()
        self.phrases = self.roles.phrases

    def roles_with(self, time: str | None) -> Roles:
        table, roles = self.table, self.roles
        if time := time or (table.time if table.is_time_named else None):
            self.phrases[time] = "time"
        self._set_aside()
        self._match_names()
        roles.time = time or unnamed_time(table, self._free(), list(roles.signals), self.notes)
        roles.signals.pop(roles.time, None)
        roles.known.pop(roles.time, None)
        self.phrases[roles.time] = "time"
        self._check_subjects()
        self._find_melted()
        self._find_deviations()
        self._check_known()
        self._leave_out_rest()
        if not roles.signals:
            raise StiffscopeError(
                f"No column holds a state or an output, such as `{self.names.signals[0]}`."
            )
        return roles

    def _free(self) -> list[str]:
        return [h for h in self.table.names if h in self.table.numbers and h not in self.phrases]

    def _set_aside(self) -> None:
        aside = described(record_columns(self.table, self.names))
        for heading in self.table.names:
            if self.names.choices.get(heading, "") is None:
                aside[heading] = "left out"
            elif heading in self.table.numbers and np.isnan(self.table.numbers[heading]).all():
                aside[heading] = "left out: empty"
        if self.by:
            aside.pop(self.by, None)
        self.phrases.update(aside | self.phrases)

    def _match_names(self) -> None:
        names, free = self.names, self._free()
        found = {}
        for heading in free:
            plain = (
                _PLUS_MINUS_TAIL.sub("", heading) if heading in self.table.deviations else heading
            )
            name = names.choices.get(heading) or names.meant_by(plain)
            if name := name or signal_in(plain, free, names):
                found[heading] = name
        for heading, name in found.items():
            if name not in names.signals:
                self.roles.known[heading], self.phrases[heading] = name, f"known value of {name}"
            elif not self._is_lookalike(heading, found):
                self.roles.signals[heading], self.phrases[heading] = name, f"values of {name}"
        if self.by:
            self.phrases.setdefault(self.by, "subject")

    def _is_lookalike(self, heading: str, found: dict[str, str]) -> bool:
        """As R's row numbers `X` beside `x`, or the sample size `n` where `N` is a state."""
        name, values = found[heading], self.table.numbers[heading]
        if heading in self.names.choices or is_spelled_as(heading, name):
            return False
        if name_among(heading, [name]) and any(is_spelled_as(other, name) for other in found):
            return True
        has_others = any(h != heading and n in self.names.signals for h, n in found.items())
        counts = counts_up(values) or 2 * len(np.unique(values)) <= len(values)
        is_count_word = is_sample_size(heading) or is_numbering(heading)
        return has_others and is_count_word and counts and are_whole(values)

    def _check_subjects(self) -> None:
        if self.by in self.roles.known:
            self.phrases[self.by] = f"subject, and {self.phrases[self.by]}"
        elif self.by and self.phrases[self.by] != "subject":
            raise UnmatchedColumn(
                f"`{self.by}` holds the {self.phrases[self.by]}, so it cannot name the subjects.",
                "Give another column as `by=`.",
            )

    def _variable_column(self) -> str:
        """Of the columns with words that name signals, the one that is named so or has most."""
        scores = {}
        for heading, cells in self.table.labels.items():
            words = set(cells)
            share = sum(bool(self.names.signal_meant_by(word)) for word in words) / len(words)
            if share and heading not in self.phrases:
                scores[heading] = is_variable(heading), not is_subject(heading), share
        best = [heading for heading, score in scores.items() if score == max(scores.values())]
        if any(self.table.labels[h] != self.table.labels[best[0]] for h in best):
            raise UnmatchedColumn(
                f"Each of {_listed(best)} could name the signal of a row.",
                "Leave the others out, with None in `columns=`.",
            )
        return best[0] if best else ""

    def _find_melted(self) -> None:
        roles = self.roles
        # A column `y` or `value` is no signal of its own where another names the signals.
        generic = [h for h in roles.signals if value_rank(h) and not mean_of(h)]
        if len(roles.signals) > 1 or len(generic) < len(roles.signals):
            return
        variable = self._variable_column()
        if generic and not (
            variable and is_variable(variable) and generic[0] not in self.names.choices
        ):
            self._check_one_signal(generic[0])
        elif variable and (values := generic[0] if generic else self._value_column(variable)):
            roles.signals, roles.variable = {values: ""}, variable
            self.phrases[variable] = "the signal of each row"
            self.phrases[values] = f"values of the signal in {variable}"
        else:
            self._check_one_signal(next((h for h in self._free() if value_rank(h)), ""))

    def _check_one_signal(self, values: str) -> None:
        for heading, cells in self.table.labels.items():
            words = list(dict.fromkeys(cells))
            if values and is_variable(heading) and heading not in self.phrases and len(words) > 1:
                raise UnmatchedColumn(
                    f"By `{heading}`, `{values}` holds several signals: {_listed(words)}.",
                    f"Say what each is, as in `columns={{{words[0]!r}: "
                    f"{self.names.signals[0]!r}}}`, or leave `{heading}` out with None.",
                )

    def _value_column(self, variable: str) -> str:
        options = [
            h
            for h in self._free()
            if not (is_numbering(h) or numbers_rows(self.table, h) or spread_in(h))
        ]
        # `count` may be what was measured, so only a name for values outranks it.
        ranks = {h: -1 if h.lower() == "n" else value_rank(h) for h in options}
        best = [heading for heading in options if ranks[heading] == max(ranks.values())]
        if len(best) > 1:
            raise UnmatchedColumn(
                f"`{variable}` names the signals, but which column holds their values: "
                f"{_listed(best)}?",
                "Name it `value`, or leave the others out with None in `columns=`.",
            )
        return best[0] if best else ""

    def _holds_values(self, heading: str) -> bool:
        """Whether a column that is not fitted could have a deviation of its own."""
        is_open = self.phrases.get(heading, "left out") in ("left out", "left out: empty")
        return is_open and not spread_in(heading) and not self._why_not_needed(heading)

    def _find_deviations(self) -> None:
        table, roles = self.table, self.roles
        columns = {h: "" for h in table.numbers if self._holds_values(h)} | roles.signals
        found = defaultdict[str, list[Deviation]](list)
        for heading in roles.signals.keys() & table.deviations.keys():
            found[heading].append(
                Deviation(heading, table.deviations[heading], "standard deviation")
            )
            self.phrases[heading] += ", with standard deviations"
        for heading in self._free():
            owners, spread = owners_of(heading, columns, table, self.names), spread_in(heading)
            lacks_scale = spread and spread.is_relative and not spread.is_percent
            if not owners or (lacks_scale and self.names.choices):
                continue
            self.phrases[heading] = f"left out: the spread of {owners[0]}"
            if not (fitted := [owner for owner in owners if owner in roles.signals]):
                self.notes.append(
                    f"`{heading}` is left out with `{owners[0]}`, to which it belongs."
                )
            for owner in fitted:
                found[owner].append(deviation_of(table, owner, heading))
        for owner, options in found.items():
            chosen = roles.deviations[owner] = chosen_deviation(owner, options, self.notes)
            if chosen.heading != owner:
                phrase = f"{chosen.kind} of {roles.signals[owner] or owner}"
                self.phrases[chosen.heading] = ", ".join(filter(None, (phrase, chosen.conversion)))
        lacking = [heading for heading in roles.signals if heading not in roles.deviations]
        if roles.deviations and lacking:
            self.notes.append(
                f"No column is taken as the standard deviation of {_listed(lacking)}."
            )

    def _check_known(self) -> None:
        """`n` and `sigma` are common parameters, but mean other things in a table of means."""
        has_means = bool(self.roles.deviations) or any(map(mean_of, self.roles.signals))
        for heading, name in self.roles.known.items():
            if heading in self.names.choices:
                continue
            values, spread = self.table.numbers[heading], spread_in(heading)
            is_size = heading.lower() in ("n", "count") and are_whole(values)
            is_spread = spread is not None and not spread.of
            if (is_size and has_means) or (is_spread and 2 * len(np.unique(values)) > len(values)):
                other = "the size of each sample" if is_size else "standard deviations"
                raise UnmatchedColumn(
                    f"The column `{heading}` may hold {other}, or the model's `{name}`.",
                    f"Say so with `columns={{{heading!r}: {name!r}}}`, or leave it out with None."
                    + " For deviations, name it `sd`." * is_spread,
                )
            if is_size or is_spread or is_numbering(heading) or not is_spelled_as(heading, name):
                self.notes.append(f"The column `{heading}` sets the model's `{name}`.")

    def _why_not_needed(self, heading: str) -> str:
        """What a column of numbers holds, if it plainly is no measurement."""
        table, values = self.table, self.table.numbers[heading]
        is_first = heading == table.names[0]
        if numbers_rows(table, heading) or (is_first and len(values) > 2 and counts_up(values)):
            return "row numbers"
        if is_numbering(heading) and (are_whole(values) or not is_subject(heading)):
            return "numbers of subjects or replicates"
        # Without a mean beside it, `count` may be a signal under another name.
        has_means = self.roles.variable or any(mean_of(h) or spread_in(h) for h in table.numbers)
        if is_sample_size(heading) and are_whole(values) and (heading.lower() == "n" or has_means):
            return "sample sizes"
        return "the same signal throughout" if is_variable(heading) and not np.ptp(values) else ""

    def _is_another_time(self, heading: str) -> bool:
        """As `t2` beside `t1`; but not the same times in another unit."""
        time, numbers = self.roles.time, self.table.numbers
        stems = {re.sub(r"[\s_.]*\d+$", "", bare_name(as_written(h))) for h in (heading, time)}
        is_copy = np.array_equal(numbers[heading], numbers[time], equal_nan=True)
        is_alike = len(stems) == 1 and remark_in(as_written(heading)) == remark_in(time)
        return is_alike and not is_copy and stems != {"column"}

    def _leave_out_rest(self) -> None:
        table, roles, names = self.table, self.roles, self.names
        rest = [heading for heading in table.names if heading not in self.phrases]
        subjects = [
            heading
            for heading in rest
            if not self.by
            and looks_like_subjects(table, heading, roles.time)
            and not name_among(heading, names.parameters)
        ]
        roles.likely_subject = max(subjects, key=is_subject, default="")
        for heading in rest:
            if heading == roles.likely_subject:
                why = "seems to name subjects"
            elif heading in table.labels:
                self._check_for_statistics(heading)
                why = "units" if is_unit_column(heading) else "text"
            else:
                why = self._why_not_needed(heading) or self._unmatched(heading)
            self.phrases[heading] = f"left out: {why}"
        if named := [h for h in rest if h in table.labels or not numbers_rows(table, h)]:
            self.notes.append(f"Left out: {', '.join(f'`{heading}`' for heading in named)}.")
        for heading in rest:
            pooled = f"Rows that differ only in `{heading}` are fitted as one experiment."
            if heading == roles.likely_subject:
                self.notes.append(f"{pooled} If it names subjects, give `by={heading!r}`.")
            elif heading in table.labels and not self.by and makes_groups(table, heading):
                self.notes.append(pooled)

    def _check_for_statistics(self, heading: str) -> None:
        words = set(self.table.labels[heading])
        spreads = sorted(word for word in words if (found := spread_in(word)) and not found.of)
        if spreads and any(map(value_rank, words)):
            raise StiffscopeError(
                f"By `{heading}`, some rows hold `{spreads[0]}` and no measurement. "
                "Give the deviations a column of their own."
            )

    def _unmatched(self, heading: str) -> str:
        """Whoever has named some columns means the others to be left out."""
        names = self.names
        if self._is_another_time(heading):
            raise StiffscopeError(
                f"`{heading}` looks like a second time column. Give each time its own table, or "
                "leave this column out."
            )
        if names.choices:
            return "matches nothing in the model"
        meant = heading if is_about_another(heading) else bare_name(heading)
        alike = name_among(heading, names.parameters)
        why = (
            f"the parameter `{alike}` is spelled otherwise."
            if alike
            else unknown("state or output", meant, names.signals)
        )
        raise UnmatchedColumn(
            f"The column `{heading}` matches nothing in the model: {why}",
            f"Say what it is, as in `columns={{{heading!r}: {alike or names.signals[0]!r}}}`, "
            "or leave it out with None.",
        )

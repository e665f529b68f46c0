"""A contract's statement as JSON, CSV and a page. Its items have a report's keys, and more."""

from collections.abc import Iterator

from msgspec import structs, to_builtins

from exporters.bins import delay_in_words, loss_in_words, objectives_in_words
from exporters.documents import Document, unreachable_document, window_document
from exporters.report import wording
from exporters.report.document import change_fields, item_fields, outage_fields
from exporters.report.page import environment
from exporters.report.sheets import Sheet, change_rows, flattened, table
from exporters.report.statement import Line, Statement
from ledger.calendar import WEEKDAYS
from ledger.contracts import Contract, Hours
from ledger.formats import iso


def statement_document(statement: Statement) -> Document:
    known_from = statement.unreachable_known_from
    return {
        "contract": to_builtins(statement.contract),
        "from": iso(statement.terms.start),
        "to": iso(statement.terms.end),
        "timezone": statement.contract.timezone,
        "made": iso(statement.made),
        "complete": statement.is_complete,
        "service_hours_seconds": statement.hours,
        "unreachable_known_from": None if known_from is None else iso(known_from),
        "items": list(map(_item, statement.lines)),
        "missing_items": statement.missing,
        "outages": sorted(_outages(statement), key=lambda each: each["start"]),
        "upstream_outages": sorted(_upstream(statement), key=lambda each: each["start"]),
        "maintenance": list(map(window_document, statement.maintenance)),
        "changes": list(map(change_fields, statement.changes)),
        "terms_changes": [
            {"who": by.who, "at": iso(by.at), "before": to_builtins(before), "after": to_builtins(after)}
            for by, before, after in statement.amendments
        ],
        "recorded_terms": to_builtins(statement.recorded),
    }


def _item(line: Line) -> Document:
    about = line.entry.about
    return item_fields(line.entry) | {
        "source": about.source or None,
        "limits": about.limits,
        "down_after_seconds": about.down_after,
        "up_after_seconds": about.up_after,
        "resolution_seconds": None if about.imported else line.resolution,
    }


def _outages(statement: Statement) -> Iterator[Document]:
    for line in statement.lines:
        for loss, (_, shares) in zip(line.losses, line.figures.outages, strict=True):
            beyond = {"excluded_seconds": shares.excluded, "outside_hours_seconds": shares.outside_hours}
            yield outage_fields(loss) | beyond


def _upstream(statement: Statement) -> Iterator[Document]:
    for stretch, shares in (each for line in statement.lines for each in line.figures.cut_off):
        outage = statement.upstream.get(stretch.outage)
        yield unreachable_document(stretch) | {
            "unreachable_seconds": shares.counted,
            "planned_seconds": shares.planned,
            "excluded_seconds": shares.excluded,
            "outside_hours_seconds": shares.outside_hours,
            "cause": outage.notes.cause if outage else None,
        }


def statement_csv(statement: Statement, sheet: Sheet) -> str:
    """An item that the ledger lacks has a row too, so that no sum over the sheet passes it over."""
    if sheet is Sheet.CHANGES:
        return table(*change_rows(statement.changes))
    document = statement_document(statement)
    if sheet is Sheet.ITEMS:
        head = {"contract": statement.contract.name} | {
            key: document[key] for key in ("from", "to", "complete")
        }
        rows = [{"name": item["name"], **head, "missing": False, **item} for item in document["items"]]
        rows += [{"name": name, **head, "missing": True} for name in statement.missing]
        return table(rows[0] if rows else ["name", *head, "missing"], rows)
    rows = list(map(flattened, document["outages" if sheet is Sheet.OUTAGES else "upstream_outages"]))
    return table(rows[0] if rows else ["item", "start", "end"], rows)


def statement_html(statement: Statement, title: str | None, most_rows: int) -> str:
    """A table longer than `most_rows` keeps the rows that cost most, and says so."""
    lines = sorted(
        statement.lines,
        key=lambda line: (line.figures.met is not False and not line.misses, line.figures.met is True),
    )
    outages = [each for line in lines for each in line.figures.outages]
    cut_off = [(*each, line.entry.about) for line in lines for each in line.figures.cut_off]
    page = environment(statement.terms)
    page.filters.update(loss=loss_in_words, delay=delay_in_words)
    page.globals.update(terms_in_words=terms_in_words, differences=_differences)
    return page.get_template("statement.html").render(
        statement=statement,
        contract=statement.contract,
        title=title or f"Service level statement: {statement.contract.name}",
        most_rows=most_rows,
        lines=lines[:most_rows],
        methods=_methods(lines[:most_rows]),
        all_outages=outages,
        all_cut_off=cut_off,
        outages=sorted(
            sorted(outages, key=lambda each: each[1], reverse=True)[:most_rows],
            key=lambda each: each[0].start,
        ),
        cut_off=sorted(
            sorted(cut_off, key=lambda each: each[1], reverse=True)[:most_rows],
            key=lambda each: each[0].start,
        ),
    )


def _methods(lines: list[Line]) -> list[list[Line]]:
    """Items that are measured alike share a row, so that the first page holds it all."""
    alike: dict[object, list[Line]] = {}
    for line in lines:
        about = structs.replace(line.entry.about, name="", description="", labels={}, captured={}, peer=None)
        alike.setdefault((repr(about), line.resolution), []).append(line)
    return list(alike.values())


def terms_in_words(contract: Contract) -> dict[str, str]:
    share = wording.objective
    labelled = ", ".join(f"{name}={value}" for name, value in contract.labels.items())
    tiers = sorted(contract.credits, key=lambda tier: -tier.below)
    return {
        "Items": (", ".join(contract.items) or "all") + f" with the labels {labelled}" * bool(labelled),
        "Objective": share(contract.objective),
        **objectives_in_words(contract),
        "Service hours": f"{'; '.join(map(_hours, contract.hours)) or 'all hours'} ({contract.timezone})",
        "Excluded causes": ", ".join(contract.excluded_causes) or "none",
        "Credits": "; ".join(f"{share(t.credit)} below {share(t.below)}" for t in tiers) or "none",
        "A verdict needs": f"{share(contract.min_observed)} of the time observed",
    }


def _hours(hours: Hours) -> str:
    days = ", ".join(f"day {rule} of the month" if rule.isdecimal() else rule.title() for rule in hours.every)
    if len(hours.every) > 2 and " ".join(hours.every) in " ".join(WEEKDAYS):
        days = f"{hours.every[0].title()} to {hours.every[-1].title()}"
    until = "24:00" if hours.until == "00:00" else hours.until
    return f"{'every day' if 'day' in hours.every else days}, {hours.at} to {until}"


def _differences(before: Contract, after: Contract) -> list[tuple[str, str, str]]:
    old, new = terms_in_words(before), terms_in_words(after)
    terms = [(term, old.get(term, "none"), new.get(term, "none")) for term in old | new]
    return [(term, was, now) for term, was, now in terms if was != now]

"""`holdoff report --contract`: which contract, and over what period."""

from dataclasses import replace
from pathlib import Path

from agent.cli.output import note
from agent.cli.period import stated_period
from agent.config.document import suggest
from agent.config.resolve import Config
from exporters.report import Statement, Terms, build_statement
from ledger.calendar import month_of, month_span
from ledger.contracts import Contract
from ledger.errors import InputError
from ledger.formats import iso, listed
from ledger.reader import LedgerReader


def named_contract(config: Config | None, name: str) -> Contract:
    if config is None:
        raise InputError("--contract needs --config, the file that has the contract")
    known = {contract.name: contract for contract in config.contracts}
    if name not in known:
        raise InputError(f"--contract: {config.path} has no contract {name!r}; {suggest(name, known)}")
    return known[name]


def statement(
    ledger: Path,
    contract: Contract,
    period: tuple[str | None, str | None, str | None],
    options: Terms,
    now: int,
) -> Statement:
    """`period` is the text of --month, --from and --to."""
    start, end = stated_period(*period, contract.zone, now)
    if start is None and end is None:
        start, end = month_span(month_of(now, contract.zone), contract.zone)
    if start is None:
        raise InputError("a statement takes --month, or --from with --to")
    with LedgerReader(ledger) as history:
        latest = max(now, int(history.counters().until.max(initial=0)))
        if start >= latest:
            raise InputError(f"the period has not begun; it starts at {iso(start)}")
        if (end := end or latest) > latest:
            note(f"the period is not over, so the statement ends at {iso(latest)}")
        terms = replace(options, start=start, end=min(end, latest), zone=contract.zone)
        made = build_statement(history, contract, terms, end, now)
    if made.missing:
        note(f"the ledger has no item in this contract by the name of {listed(made.missing)}")
    return made

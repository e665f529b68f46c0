"""One replay from end to end."""

import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from agent.config.resolve import Config
from agent.config.specs import ItemSpec
from agent.offline.replay import limits
from agent.offline.replay.criteria import LOSS_RATIO_NAMES, Criteria
from agent.offline.replay.keys import ITEM, TIME_NAMES, Keys, find_keys
from agent.offline.replay.mixing import Mixing
from agent.offline.replay.recording import Recording
from agent.offline.replay.rejections import Rejections
from agent.offline.replay.roster import ConfigRoster, FlagRoster, Roster
from agent.offline.replay.series import Series
from agent.offline.replay.spool import Spool
from agent.offline.replay.trace import Period, Trace
from agent.offline.replay.values import ColumnContext
from agent.offline.replay.words import Blank, Words
from agent.offline.tables import Conventions, Table, open_table
from agent.offline.tables.origin import item_name, temporary_space
from exporters.documents import Document
from ledger.formats import listed

_COLUMNS_FOR_DECIMAL_MARK = 16


@dataclass(frozen=True)
class Request:
    path: Path
    conventions: Conventions
    judging: Config | Criteria
    interval: int | None
    """Without a configuration. None leaves it to the format, or else to the default of 1 s."""
    wide: bool
    time: Sequence[str]
    item: Sequence[str]
    percent: bool | None
    period: Period
    ledger: Path | None
    blank: Blank | None = None
    merge: bool = False


class Player:
    def __init__(
        self, request: Request, note: Callable[[str], None], progress: Callable[[str, float], None]
    ) -> None:
        """`progress` is told the stage, and the share of it that is done."""
        self._request = request
        self._config = request.judging if isinstance(request.judging, Config) else None
        self._note = note
        self._progress = progress

    @contextmanager
    def play(self) -> Iterator[Iterator[Document]]:
        """Judges the whole file, then offers each item and system in turn, as the API gives one."""
        request = self._request
        with ExitStack() as stack:
            table = stack.enter_context(open_table(request.path, self._header_names(), request.conventions))
            with temporary_space():
                spool = Spool(stack.enter_context(tempfile.TemporaryFile()))
            keys = find_keys(table, request.time, request.item, self._timestamp_fields())
            trace, specs, spans = self._read(table, keys, spool)
            maintenance = self._config.settings.maintenance if self._config else ()
            recording = Recording(specs, spans, ledger=request.ledger, maintenance=maintenance)
            series = self._judge(specs, keys, spool, stack.enter_context(recording))
            if remark := trace.check_crowded(series.crowded):
                self._note(f"{table.name}: {remark}")
            yield recording.finish()

    def _read(
        self, table: Table, keys: Keys, spool: Spool
    ) -> tuple[Trace, list[ItemSpec], dict[str, tuple[int, int]]]:
        request, rejections = self._request, Rejections(table)
        others = [at for at in range(len(table.columns)) if at not in keys.columns]
        how_to_ignore = "`ignore: {cell}`" if self._config else "--ignore {pair}"
        words = Words(request.blank)
        if isinstance(request.judging, Criteria):
            words = Words(request.blank, request.judging.bad_words(table, keys.columns), usual=True)
        context = ColumnContext(
            table, rejections, request.percent, how_to_ignore, others[:_COLUMNS_FOR_DECIMAL_MARK], words
        )
        roster = self._roster(table, keys)
        trace = Trace(
            context, keys, roster, spool, request.period, None if request.merge else Mixing(table, keys)
        )
        for share in trace.read(item_name(request.path)):
            self._progress("reading", share)
        spans = trace.spans
        specs = [*trace.specs, *roster.completed(trace.specs)]
        for remark in [*table.notes, *map(table.describe, table.skipped), *rejections.remarks()]:
            self._note(remark)
        if not spans:
            raise table.error(
                "no row is left to replay"
                if table.skipped or request.conventions.where
                else "it has a header and no values"
            )
        if not spool.count and rejections.any_unreadable:
            raise table.error("no cell holds a value that can be judged")
        start, end = min(first for first, _ in spans.values()), max(end for _, end in spans.values())
        if cause := limits.too_much(specs, end - start, spool):
            raise table.error(cause)
        return trace, specs, {spec.name: (start, start) for spec in specs if not spec.members} | spans

    def _roster(self, table: Table, keys: Keys) -> Roster:
        request = self._request
        if isinstance(request.judging, Config):
            return ConfigRoster(table, request.judging)
        if request.wide and keys.item is not None:
            raise table.header_error(
                "with --wide each column is an item, but one names items", "leave --wide out"
            )
        return FlagRoster(
            table, keys.columns, request.judging, request.interval or table.interval or 1, request.wide
        )

    def _judge(self, specs: list[ItemSpec], keys: Keys, spool: Spool, recording: Recording) -> Series:
        series, done = Series(specs), 0
        for batch in spool.batches():
            recording.feed(series.follow(batch))
            done += len(batch)
            self._progress("judging", done / spool.count)
        for remark in series.remarks("interval: " if self._config else "--interval ", keys.item is not None):
            self._note(remark)
        if coarse := [spec.name for spec in specs if spec.interval >= spec.down_after and not spec.members]:
            self._note(
                f"{listed(coarse)}: the interval is as long as down_after, so one bad sample is an outage"
            )
        if recording.skipped:
            self._note(
                f"{self._request.ledger}: skipped {recording.skipped:,} samples of seconds already in it"
            )
        return series

    def _timestamp_fields(self) -> list[str]:
        bindings = (spec.binding for spec in (self._config.specs if self._config else ()))
        fields = (binding.time_field for binding in bindings if binding)
        return list(dict.fromkeys(filter(None, fields)))

    def _header_names(self) -> set[str]:
        request = self._request
        names = {*(request.time or TIME_NAMES), *self._timestamp_fields(), *(request.item or [ITEM])}
        if isinstance(request.judging, Criteria):
            return names | {*request.judging.columns}
        for spec in request.judging.specs:
            for name, one in spec.parameters.items():
                names.update(filter(None, (one.field or name, one.lost, one.total, one.delivered)))
        return names | {*LOSS_RATIO_NAMES}

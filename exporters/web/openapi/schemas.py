"""The JSON Schemas of what the API takes and gives."""

from detectors.verdicts import STATE_NAMES, VERDICT_NAMES
from exporters.documents import Document
from ledger.records import MAX_NOTE

TEXT: Document = {"type": "string"}
WHOLE: Document = {"type": "integer"}
NUMBER: Document = {"type": "number"}
FLAG: Document = {"type": "boolean"}
TIME: Document = {"type": "string", "format": "date-time"}
STATED_TIME: Document = {"type": ["string", "integer"], "description": "ISO 8601, or seconds since 1970."}
NOTE: Document = {"type": "string", "maxLength": MAX_NOTE}


def named(name: str) -> Document:
    return {"$ref": f"#/components/schemas/{name}"}


def one_of(*choices: str) -> Document:
    return {"type": "string", "enum": list(choices)}


def or_null(schema: Document) -> Document:
    return {"anyOf": [schema, {"type": "null"}]}


def array(schema: Document) -> Document:
    return {"type": "array", "items": schema}


def by_name(schema: Document) -> Document:
    return {"type": "object", "additionalProperties": schema}


def keys(always: Document, sometimes: Document | None = None) -> Document:
    """Further keys are allowed, since a later release may add some."""
    return {"type": "object", "properties": always | (sometimes or {}), "required": list(always)}


def each(names: str, schema: Document) -> Document:
    return dict.fromkeys(names.split(), schema)


def page(key: str, name: str) -> Document:
    return keys({key: array(named(name)), "next": or_null(WHOLE)})


LABELS, TEXTS = by_name(TEXT), array(TEXT)
NOTES = each("cause severity note action", or_null(NOTE)) | {"users": or_null(WHOLE)}
KIND_OF_TIME = one_of("up", "down", "unmonitored")
_SIGNED = {"who": TEXT, "at": TIME, "reason": TEXT}
_OUTAGE = {
    **each("id down_seconds planned_seconds incident", WHOLE),
    "item": TEXT,
    "start": TIME,
    **each("end failed_at", or_null(TIME)),
    "causes": TEXTS,
    **each("planned unwatched", FLAG),
    "direction": or_null(one_of("forward", "backward", "both")),
    "corrected": or_null(one_of("changed", "added", "withdrawn")),
    "notes": keys(NOTES),
}
_CUT_OFF = {
    **each("item behind", TEXT),
    **each("outage unreachable_seconds planned_seconds", WHOLE),
    **each("start end", TIME),
}
_ITEM = {
    **each("name description", TEXT),
    "labels": LABELS,
    **each("members formerly remarks", TEXTS),
    "state": one_of(*STATE_NAMES),
    **each("up_seconds down_seconds unmonitored_seconds unreachable_seconds corrected_seconds", WHOLE),
    **each("failures blips bad_seconds degraded_seconds down_after_seconds up_after_seconds", WHOLE),
    **each("planned_up_seconds planned_down_seconds planned_outages", WHOLE),
    **each("availability service_availability mtbf_seconds mttr_seconds objective", or_null(NUMBER)),
    **each("watched counts_unreachable", FLAG),
    **each("first until", TIME),
    "last_transition": or_null(TIME),
    "behind": or_null(TEXT),
    "mk": keys({"violations": WHOLE}, each("m k margin", WHOLE)),
    "outages": array(named("Outage")),
    "upstream_outages": array(keys(_CUT_OFF)),
}
_WHILE_WATCHED = {
    **each("monitored in_maintenance redundancy_lost", FLAG),
    "verdict": one_of(*VERDICT_NAMES),
    "reason": or_null(TEXT),
    "pending_seconds": WHOLE,
    "spare_members": or_null(WHOLE),
    "parameters": by_name(
        keys({"value": or_null(NUMBER), "verdict": one_of("good", "degraded", "bad", "missing")})
    ),
}
_PERFORMANCE = {
    **each("available_seconds unavailable_seconds errored_seconds severely_errored_seconds", WHOLE),
    **each("hli chli frames_sent frames_lost", WHOLE),
    **each("frame_loss_ratio min_delay_seconds delay_seconds", or_null(NUMBER)),
    **each("delay_range_seconds delay_variation_seconds", or_null(NUMBER)),
}
_BIN = {**each("start end", TIME), **each("complete suspect", FLAG), "planned_seconds": WHOLE, **_PERFORMANCE}
_MONTH = {"contract": named("Terms"), **each("from to", TIME), "complete": FLAG, "missing_items": TEXTS}
_RESULT = {
    "name": TEXT,
    **each("result credit_ratio observed_ratio budget_seconds", or_null(NUMBER)),
    **each("frame_loss_ratio delay_seconds", or_null(NUMBER)),
    **each("objective_met loss_objective_met delay_objective_met", or_null(FLAG)),
}
_NOT_COUNTED = each("excluded_seconds outside_hours_seconds", NUMBER)
_LOSS = {"failure_in_period": FLAG, **each("unplanned_seconds_in_period planned_seconds_in_period", WHOLE)}
_ALTERED = each("before after", {"description": "What was changed, or null."})

SCHEMAS = {
    "Error": keys({"error": TEXT}),
    "Signature": keys(_SIGNED),
    "Item": keys(_ITEM, _WHILE_WATCHED),
    "Outage": keys(_OUTAGE),
    "OutageInFull": keys(
        {
            **_OUTAGE,
            "evidence": keys({}, each("start end", named("Evidence"))),
            "corrections": array(named("Correction")),
            "changes": array(named("Change")),
        }
    ),
    "Evidence": keys({"start": TIME, "verdicts": TEXT, "values": by_name(array(or_null(NUMBER)))}),
    "Incident": keys(
        {
            **each("id outage_count cut_off_count", WHOLE),
            "start": TIME,
            "end": or_null(TIME),
            "acknowledged": or_null(named("Signature")),
            "root": named("Outage"),
            "outages": array(keys(_OUTAGE | {"joined_by_time": FLAG})),
            "cut_off": array(keys(_CUT_OFF | {"ongoing": FLAG})),
            "truncated": FLAG,
        }
    ),
    "Window": keys(
        {
            "id": WHOLE,
            **each("start end", TIME),
            "entered": or_null(TIME),
            "items": TEXTS,
            "labels": LABELS,
            "comment": TEXT,
            "configured": FLAG,
        }
    ),
    "Correction": keys(
        {
            "id": WHOLE,
            "item": TEXT,
            **each("from to", TIME),
            "as": KIND_OF_TIME,
            "automatic": FLAG,
            **_SIGNED,
            "withdrawn": or_null(named("Signature")),
        }
    ),
    "Change": keys({**each("id subject", WHOLE), "kind": TEXT, **_SIGNED, **_ALTERED}),
    "Bins": keys(
        {"item": TEXT, "percentile": NUMBER, "bins": array(keys(_BIN)), "total": or_null(keys(_PERFORMANCE))}
    ),
    "Terms": keys(
        {
            **each("name timezone", TEXT),
            **each("objective min_observed delay_percentile", NUMBER),
            **each("max_loss max_delay", or_null(NUMBER)),
            **each("items excluded_causes", TEXTS),
            "labels": LABELS,
            "hours": array(keys({"every": TEXTS, **each("at until", TEXT)})),
            "credits": array(keys(each("below credit", NUMBER))),
        }
    ),
    "ContractMonth": keys({"name": TEXT, **_MONTH, "items": array(keys(_RESULT))}),
    "Statement": keys(
        {
            **_MONTH,
            "timezone": TEXT,
            "made": TIME,
            "service_hours_seconds": NUMBER,
            "unreachable_known_from": or_null(TIME),
            "items": array(
                keys(_RESULT)
                | {"additionalProperties": True, "description": "With the figures of docs/contracts.md."}
            ),
            "outages": array(keys(_OUTAGE | _LOSS | _NOT_COUNTED)),
            "upstream_outages": array(keys({**_CUT_OFF, **_NOT_COUNTED, "cause": or_null(TEXT)})),
            "maintenance": array(named("Window")),
            "changes": array(
                keys(
                    {
                        **each("item kind what", TEXT),
                        **each("start end", TIME),
                        "entry": or_null(WHOLE),
                        **_SIGNED,
                        **_ALTERED,
                    }
                )
            ),
            "terms_changes": array(
                keys({"who": TEXT, "at": TIME, **each("before after", or_null(named("Terms")))})
            ),
            "recorded_terms": or_null(named("Terms")),
        }
    ),
    "Alert": keys({**each("labels annotations", LABELS), "start": TIME, "url": TEXT}),
    "Status": keys(
        {
            "judged_until": TIME,
            "items": WHOLE,
            "windows": TEXTS,
            "sources": array(
                keys({**each("protocol name", TEXT), "connected": FLAG, "problem": or_null(TEXT)})
            ),
            "devices": array(
                keys(
                    {"name": TEXT, "values_per_second": NUMBER, "slowed": FLAG}
                    | each("requests_in_flight resolution_seconds", WHOLE)
                )
            ),
            **each("ledger_problem reload_problem", or_null(TEXT)),
            "receiver_problems": by_name(TEXT),
        }
    ),
}

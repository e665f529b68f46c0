"""The dashboard for all items, and for the agents that watch them."""

from grafana_foundation_sdk.builders import common, dashboard, table
from grafana_foundation_sdk.models import dashboard as model
from grafana_foundation_sdk.models.prometheus import PromQueryFormat

from deploy.grafana import panels
from deploy.grafana.panels import ITEM, JOB, WINDOW, figure, graph

PLANNED = "Over the time range, from the raw counters: planned work counts as down time."
ITEM_URL = (
    "/d/holdoff-item?var-item=${__data.fields.Item:percentencode}"
    "&${datasource:queryparam}&${job:queryparam}&${window:queryparam}&${__url_time_range}"
)


def over_range(counter, matchers=ITEM):
    """The fleet's sum, in which an item that several agents watch counts once."""
    return f"sum(max by (item, state) (increase({counter}{{{matchers}}}[$__range])))"


def seconds(states):
    return over_range("holdoff_state_seconds_total", f'{ITEM}, state=~"{states}"')


def headline():
    failures = over_range("holdoff_failures_total")
    return [
        figure("Down", "Items down now, outside maintenance.", f"sum({panels.state()} == bool 0)").thresholds(
            panels.thresholds("green", (1, "red"))
        ),
        figure(
            "Unmonitored", "Items that no agent can observe now.", f"sum({panels.state()} == bool 2)"
        ).thresholds(panels.thresholds("text", (1, "orange"))),
        figure(
            "Agents not answering", "Items that only they watch are missing here.", f"sum(1 - up{{{JOB}}})"
        ).thresholds(panels.thresholds("green", (1, "red"))),
        figure(
            "Operational availability",
            PLANNED,
            f"{seconds('up')} / ({seconds('up|down')} > 0)",
            "percentunit",
        ).decimals(3),
        figure("Operational MTBF", PLANNED, f"{seconds('up')} / ({failures} > 0)", "s"),
        figure("Operational MTTR", PLANNED, f"{seconds('down')} / ({failures} > 0)", "s"),
    ]


def worst_timeline():
    not_up = f'holdoff_state_seconds_total{{{ITEM}, state!="up"}}'
    worst = f"topk(20, sum by (item) (increase({not_up}[$__range] @ end())))"
    return panels.timeline(
        "The 20 items with the most time down or unmonitored",
        "As scraped, so each edge is late by the hold-off. The ledger has the back-dated times.",
        {"{{item}}": f"{panels.state_in_step()} and on (item) {worst}"},
        height=12,
    ).mappings(panels.state_names())


def items_table():
    ratio, time = {"unit": "percentunit", "decimals": 3}, {"unit": "s"}
    colored = {"custom.cellOptions": {"type": "color-text"}}
    budget = time | colored | {"thresholds": panels.thresholds("red", (0, "text")).build()}
    columns = {
        "State": (panels.state(), colored | {"mappings": panels.state_names()}),
        "Availability": (f"min by (item) (holdoff_availability_ratio{{{WINDOW}}})", ratio),
        "Service availability": (f"min by (item) (holdoff_service_availability_ratio{{{WINDOW}}})", ratio),
        "Objective": (f"max by (item) (holdoff_objective_ratio{{{ITEM}}})", ratio),
        "Down time left": (f"min by (item) (holdoff_downtime_budget_seconds{{{WINDOW}}})", budget),
        "MTBF": (f"min by (item) (holdoff_mtbf_seconds{{{WINDOW}}})", time),
        "MTBF at least": (f"min by (item) (holdoff_mtbf_lower_seconds{{{WINDOW}}})", time),
        "MTTR": (f"max by (item) (holdoff_mttr_seconds{{{WINDOW}}})", time),
    }
    targets = panels.queries({name: expression for name, (expression, _) in columns.items()})
    names = {f"Value #{target.build().ref_id}": name for target, name in zip(targets, columns, strict=True)}
    organize = {"excludeByName": {"Time": True}, "renameByName": {"item": "Item", **names}}
    description = "The agents' own figures, which leave maintenance out. Where two agents differ, the worse."
    panel = (
        panels.titled(table.Panel(), "Items, window $window", description, 24, 12)
        .targets([target.instant().format(PromQueryFormat.TABLE) for target in targets])
        .with_transformation(model.DataTransformerConfig("merge", options={}))
        .with_transformation(model.DataTransformerConfig("organize", options=organize))
        .sort_by([common.TableSortByFieldState().display_name("Service availability")])
        .thresholds(panels.thresholds("text"))
        .no_value("–")
        .override_by_name("Item", [model.DynamicConfigValue("links", [{"title": "Open", "url": ITEM_URL}])])
    )
    for name, (_, looks) in columns.items():
        panel.override_by_name(name, [model.DynamicConfigValue(key, value) for key, value in looks.items()])
    return panel


def rate(counter):
    return f"sum by (instance) (rate({counter}{{{JOB}}}[$__rate_interval]))"


def agent_health():
    ticks = f"sum by (instance, le) (rate(holdoff_tick_duration_seconds_bucket{{{JOB}}}[$__rate_interval]))"
    unconnected = f"sum by (instance, protocol) (1 - holdoff_source_connected{{{JOB}}})"
    return [
        graph(
            "Tick",
            "An agent must judge each second within a second. Those it misses are unmonitored.",
            {
                "{{instance}} duration, 99th percentile": f"histogram_quantile(0.99, {ticks})",
                "{{instance}} lag": f"holdoff_tick_lag_seconds{{{JOB}}}",
            },
            "s",
        ),
        graph(
            "Samples a second",
            "holdoff_samples_rejected_total gives the reason for each rejection.",
            {
                "{{instance}} taken": rate("holdoff_samples_total"),
                "{{instance}} rejected": rate("holdoff_samples_rejected_total"),
            },
        ),
        graph(
            "Sources not connected",
            "Brokers and devices that the agent is not in touch with.",
            {"{{instance}} {{protocol}}": unconnected},
        ).decimals(0),
        graph(
            "Faults",
            "Each of these should be 0.",
            {
                "{{instance}} ledger unwritable": f"1 - holdoff_ledger_writable{{{JOB}}}",
                "{{instance}} reload refused": f"1 - holdoff_config_last_reload_successful{{{JOB}}}",
                "{{instance}} alerts waiting": (
                    f"sum by (instance) (holdoff_alert_backlog{{{JOB}}})"
                    f" or 0 * group by (instance) (holdoff_build_info{{{JOB}}})"
                ),
            },
        ).decimals(0),
        graph("CPU", "Of one core.", {"{{instance}}": rate("process_cpu_seconds_total")}, "percentunit"),
        graph("Memory", "Resident.", {"{{instance}}": f"process_resident_memory_bytes{{{JOB}}}"}, "bytes"),
    ]


def build():
    items = (
        panels.variable("item", f"holdoff_monitored{{{JOB}}}").multi(True).include_all(True).all_value(".+")
    )
    everything = model.VariableOption(text=["All"], value=["$__all"])
    board = panels.board("holdoff-fleet", "holdoff fleet", items.current(everything))
    for panel in [*headline(), worst_timeline(), items_table(), panels.blips_against_failures(24)]:
        board.with_panel(panel)
    board.with_row(dashboard.Row("Agents"))
    for panel in agent_health():
        board.with_panel(panel)
    return board.build()

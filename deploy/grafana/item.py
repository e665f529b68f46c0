"""The dashboard for one item or system."""

from grafana_foundation_sdk.builders import common, dashboard
from grafana_foundation_sdk.models import common as options
from grafana_foundation_sdk.models import dashboard as model

from deploy.grafana import panels
from deploy.grafana.panels import ITEM, JOB, WINDOW, figure, graph

AVAILABILITY = f"min(holdoff_availability_ratio{{{WINDOW}}})"
SERVICE = f"min(holdoff_service_availability_ratio{{{WINDOW}}})"
MTBF = f"min(holdoff_mtbf_seconds{{{WINDOW}}})"
MTBF_LOWER = f"min(holdoff_mtbf_lower_seconds{{{WINDOW}}})"
MTTR = f"max(holdoff_mttr_seconds{{{WINDOW}}})"
DASHED = [model.DynamicConfigValue("custom.lineStyle", {"fill": "dash", "dash": [10, 10]})]


def headline():
    budget = f"min(holdoff_downtime_budget_seconds{{{WINDOW}}})"
    return [
        figure("State", "By the ten-second rule.", panels.state()).mappings(panels.state_names()),
        figure("Availability, $window", "Maintenance is left out.", AVAILABILITY, "percentunit").decimals(3),
        figure(
            "Down time left, $window", "Under the item's objective; negative once it is missed.", budget, "s"
        ).thresholds(panels.thresholds("red", (0, "text"))),
        figure("MTBF, $window", "Undefined without a failure in the window.", MTBF, "s"),
        figure(
            "MTBF at least, $window", "The lower confidence limit, which needs no failure.", MTBF_LOWER, "s"
        ),
        figure("MTTR, $window", "Of the outages that ended in the window.", MTTR, "s"),
    ]


def timelines():
    cut_off = f"max by (item) (rate(holdoff_unreachable_seconds_total{{{ITEM}}}[$__rate_interval])) > bool 0"
    firing = f"max by (alertname) (max_over_time(holdoff_alert_firing{{{ITEM}}}[$__rate_interval]))"
    return [
        panels.timeline(
            "State",
            "As scraped, so each edge is late by the hold-off. The ledger has the back-dated times.",
            {"{{item}}": panels.state_in_step()},
            height=4,
        ).mappings(panels.state_names()),
        panels.timeline(
            "Unreachable", "Silent behind an outage upstream.", {"{{item}}": cut_off}, height=4
        ).mappings(
            [
                model.ValueMap(
                    {
                        "1": model.ValueMappingResult(text="unreachable", color="purple"),
                        "0": model.ValueMappingResult(text="no", color="transparent"),
                    }
                )
            ]
        ),
        panels.timeline("Alerts", "Those that the agent raised.", {"{{alertname}}": firing}, height=4)
        .mappings([model.ValueMap({"1": model.ValueMappingResult(text="firing", color="orange")})])
        .no_value("None"),
    ]


def figures():
    return [
        graph(
            "Availability against the objective, $window",
            "Up time over up and down time. Unmonitored time counts as neither,"
            " but service availability counts the part behind an outage upstream as lost.",
            {
                "availability": AVAILABILITY,
                "service availability": SERVICE,
                "objective": f"max(holdoff_objective_ratio{{{ITEM}}})",
            },
            "percentunit",
        )
        .decimals(3)
        .max(1)
        .override_by_name("objective", DASHED + panels.color_of("red")),
        graph(
            "MTBF with its lower limit, $window",
            "The fewer the failures, the further apart the two lines.",
            {"MTBF": MTBF, "lower limit": MTBF_LOWER},
            "s",
        ).override_by_name("lower limit", DASHED),
        graph("MTTR, $window", "Mean down time of the outages that ended.", {"MTTR": MTTR}, "s"),
    ]


def margins():
    zero_line = common.GraphThresholdsStyleConfig().mode(options.GraphThresholdsStyleMode.DASHED)

    def margin(title, description, metric, otherwise):
        lowest = f"min(min_over_time({metric}{{{ITEM}}}[$__interval]) or {metric}{{{ITEM}}})"
        return (
            graph(title, description, {title: lowest})
            .decimals(0)
            .no_value(otherwise)
            .line_interpolation(options.LineInterpolation.STEP_AFTER)
            .thresholds(panels.thresholds("transparent", (0, "red")))
            .thresholds_style(zero_line)
            .axis_soft_min(0)
        )

    return [
        panels.blips_against_failures(8),
        margin("(m,k) margin", "Below 0, the window is violated.", "holdoff_mk_margin", "No (m,k) window"),
        margin(
            "Spare members", "Members up beyond those needed.", "holdoff_system_spare_members", "Not a system"
        ),
    ]


def parameters():
    """A panel for each, as their units differ."""
    values = f"avg by (parameter) (holdoff_parameter_value{{{ITEM}, {panels.match('parameter')}}})"
    description = "The value at each scrape. The verdicts rest on every sample, also those in between."
    return (
        graph("${parameter:text}", description, {"{{parameter}}": values}, width=24)
        .repeat("parameter")
        .repeat_direction("h")
        .max_per_row(3)
    )


def build():
    board = panels.board(
        "holdoff-item", "holdoff item", panels.variable("item", f"holdoff_monitored{{{JOB}}}")
    )
    parameter = (
        panels.variable("parameter", f"holdoff_parameter_value{{{ITEM}}}").multi(True).include_all(True)
    )
    board.with_variable(parameter.current(model.VariableOption(text=["All"], value=["$__all"])))
    for panel in [*headline(), *timelines(), *figures(), *margins()]:
        board.with_panel(panel)
    return board.with_row(dashboard.Row("Parameters")).with_panel(parameters()).build()

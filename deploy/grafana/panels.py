"""The kinds of panel and variable that both dashboards are made of."""

from grafana_foundation_sdk.builders import common, dashboard, prometheus, stat, statetimeline, timeseries
from grafana_foundation_sdk.models import common as options
from grafana_foundation_sdk.models import dashboard as model

SOURCE = options.DataSourceRef(type_val="prometheus", uid="${datasource}")
STATES = {
    "0": ("down", "red"),
    "1": ("up", "green"),
    "2": ("unmonitored", "gray"),
    "3": ("maintenance", "blue"),
}


def match(label):
    """A matcher for the variable of the same name.

    Grafana's default escaping of quotes differs between its versions. The regex format does not, and
    inside PromQL's raw string it leaves only the backtick with a meaning of its own.
    """
    return f"{label}=~`${{{label}:regex}}`"


JOB = match("job")
ITEM = f"{JOB}, {match('item')}"
WINDOW = f"{ITEM}, {match('window')}"


def state(up=f"holdoff_up{{{ITEM}}}"):
    """Each item's key in STATES. Of several agents, only those that observe the item have a say."""
    return (
        f"(3 * max by (item) (holdoff_in_maintenance{{{ITEM}}})"
        f" or min by (item) ({up} and holdoff_monitored{{{ITEM}}} == 1)"
        f" or 2 * group by (item) (holdoff_monitored{{{ITEM}}}))"
    )


def state_in_step():
    """Down if the item was down at any scrape of the step, so that zooming out hides no outage."""
    return state(f"(min_over_time(holdoff_up{{{ITEM}}}[$__interval]) or holdoff_up{{{ITEM}}})")


def per_step(counter):
    """Whole events, where increase() would extrapolate to fractions."""
    series = f"{counter}{{{ITEM}}}"
    return f"sum(max by (item) (clamp_min({series} - {series} offset $__interval, 0)))"


def state_names():
    results = {key: model.ValueMappingResult(text=text, color=color) for key, (text, color) in STATES.items()}
    return [model.ValueMap(results)]


def fixed(color):
    return dashboard.FieldColor().mode(model.FieldColorModeId.FIXED).fixed_color(color)


def thresholds(base, *steps):
    return (
        dashboard.ThresholdsConfig()
        .mode(model.ThresholdsMode.ABSOLUTE)
        .steps([model.Threshold(color=base), *(model.Threshold(value, color) for value, color in steps)])
    )


def queries(by_legend):
    return [
        prometheus.Dataquery().ref_id(chr(ord("A") + index)).expr(expression).legend_format(legend).range()
        for index, (legend, expression) in enumerate(by_legend.items())
    ]


def titled(panel, title, description, width, height):
    return panel.title(title).description(description).datasource(SOURCE).span(width).height(height)


def figure(title, description, expression, unit="none", width=4):
    """One number as it is now: an instant query, so that a dead agent's last value does not linger."""
    return (
        titled(stat.Panel(), title, description, width, 4)
        .targets([query.instant() for query in queries({title: expression})])
        .unit(unit)
        .no_value("–")
        .thresholds(thresholds("text"))
        .graph_mode(options.BigValueGraphMode.NONE)
        .reduce_options(common.ReduceDataOptions().calcs(["lastNotNull"]))
    )


def graph(title, description, by_legend, unit="none", width=8):
    legend = common.VizLegendOptions().show_legend(True).display_mode(options.LegendDisplayMode.LIST)
    return (
        titled(timeseries.Panel(), title, description, width, 8)
        .targets(queries(by_legend))
        .unit(unit)
        .legend(legend.placement(options.LegendPlacement.BOTTOM))
        .tooltip(common.VizTooltipOptions().mode(options.TooltipDisplayMode.MULTI))
    )


def timeline(title, description, by_legend, height):
    return (
        titled(statetimeline.Panel(), title, description, 24, height)
        .targets(queries(by_legend))
        .color_scheme(fixed("orange"))
        .merge_values(True)
        .show_value(options.VisibilityMode.AUTO)
        .fill_opacity(80)
        .legend(common.VizLegendOptions().show_legend(False))
    )


def color_of(color):
    return [model.DynamicConfigValue("color", fixed(color).build())]


def blips_against_failures(width):
    return (
        graph(
            "Blips against failures",
            "A blip is a bad run too short to be an outage: an alert that was not sent.",
            {"blips": per_step("holdoff_blips_total"), "failures": per_step("holdoff_failures_total")},
            width=width,
        )
        .max_data_points(100)
        .decimals(0)
        .draw_style(options.GraphDrawStyle.BARS)
        .fill_opacity(80)
        .stacking(common.StackingConfig().mode(options.StackingMode.NORMAL))
        .override_by_name("blips", color_of("yellow"))
        .override_by_name("failures", color_of("red"))
    )


def variable(label, series):
    return (
        dashboard.QueryVariable(label)
        .label(label.capitalize())
        .datasource(SOURCE)
        .query(f"label_values({series}, {label})")
        .refresh(model.VariableRefresh.ON_TIME_RANGE_CHANGED)
        .sort(model.VariableSort.NATURAL_ASC)
    )


def board(uid, title, item_variable):
    window = variable("window", f"holdoff_mtbf_lower_seconds{{{JOB}}}")
    link = dashboard.DashboardLink("holdoff").type(model.DashboardLinkType.DASHBOARDS).tags(["holdoff"])
    link.placement(None)  # the SDK's default tucks it into a menu
    return (
        dashboard.Dashboard(title)
        .uid(uid)
        .tags(["holdoff"])
        .time("now-6h", "now")
        .refresh("30s")
        .tooltip(model.DashboardCursorSync.CROSSHAIR)
        .link(link.keep_time(True))
        .with_variable(dashboard.DatasourceVariable("datasource").label("Data source").type("prometheus"))
        .with_variable(variable("job", "holdoff_build_info"))
        .with_variable(item_variable)
        .with_variable(window.current(model.VariableOption(text="30d", value="30d")))
    )

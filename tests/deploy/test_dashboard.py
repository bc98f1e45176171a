"""The dashboard against Grafana's schema, as the types that Grafana generates from it."""

import enum
from functools import cache
from itertools import product
from pathlib import Path
from typing import Literal, Union, get_args, get_origin, get_type_hints

import pytest
from grafana_foundation_sdk.cog.variants import Dataquery
from grafana_foundation_sdk.models import prometheus, stat, timeseries
from grafana_foundation_sdk.models.dashboard import Dashboard
from pydantic.alias_generators import to_camel

from tests.deploy.files import GRAFANA, PROMETHEUS, charts, dashboard, read_yaml

PLUGINS = {"stat": stat, "timeseries": timeseries}
PLAIN = {str: (str,), bool: (bool,), int: (int,), float: (int, float), type(None): (type(None),)}


@cache
def fields_of(model):
    hints = get_type_hints(prometheus.Dataquery if model is Dataquery else model)
    return {to_camel(name.removesuffix("_val")): hint for name, hint in hints.items()}


def faults(value, hint, path=""):
    """The places where a JSON value has an unknown field, a wrong type or an unknown choice."""
    kind, arguments = get_origin(hint), get_args(hint)
    if hint is object:
        return []
    if kind is Union:
        return min((faults(value, option, path) for option in arguments), key=len)
    if kind is Literal or isinstance(hint, enum.EnumType):
        return [] if value in list(arguments or hint) else [path]
    if hint in PLAIN:
        return [] if type(value) in PLAIN[hint] else [path]
    if not isinstance(value, kind or dict):
        return [path]
    found = []
    for key, item in enumerate(value) if kind is list else value.items():
        inner = arguments[-1] if kind else fields_of(hint).get(key)
        found += faults(item, inner, f"{path}/{key}") if inner else [f"{path}/{key}"]
    return found


def test_the_dashboard_follows_the_schema():
    assert faults(dashboard(), Dashboard) == []
    assert dashboard()["schemaVersion"] == Dashboard().schema_version


@pytest.mark.parametrize(
    "panel",
    [
        {"titel": "Jobs"},
        {"gridPos": {"w": "8"}},
        {"repeatDirection": "across"},
        {"targets": [{"expression": "up"}]},
        {"fieldConfig": {"defaults": {"thresholds": {"mode": "relative"}}}},
    ],
)
def test_a_mistake_in_a_panel_would_be_found(panel):
    assert faults({"panels": [charts()[0] | panel]}, Dashboard)


def test_each_panel_follows_its_plugins_schema():
    for panel in charts():
        plugin, config = PLUGINS[panel["type"]], panel["fieldConfig"]
        assert faults(panel["options"], plugin.Options) == []
        customs = [config["defaults"].get("custom", {})] + [
            {each["id"].removeprefix("custom."): each["value"]}
            for override in config["overrides"]
            for each in override["properties"]
        ]
        for custom in filter(None, customs):
            assert faults(custom, plugin.FieldConfig) == []


def test_panels_have_their_own_ids_and_places():
    panels = dashboard()["panels"]
    assert len({panel["id"] for panel in panels}) == len(panels)
    cells = [
        cell
        for at in (panel["gridPos"] for panel in panels)
        for cell in product(range(at["x"], at["x"] + at["w"]), range(at["y"], at["y"] + at["h"]))
    ]
    assert len(set(cells)) == len(cells)
    assert max(x for x, _ in cells) == 23


def test_each_named_query_gets_a_band_from_its_low_to_its_high():
    (panel,) = (panel for panel in charts() if panel.get("repeat") == "name")
    series = {target["legendFormat"]: target["expr"] for target in panel["targets"]}
    ((upper, lower),) = (
        (override["matcher"]["options"], each["value"])
        for override in panel["fieldConfig"]["overrides"]
        for each in override["properties"]
        if each["id"] == "custom.fillBelowTo"
    )
    assert "agis_query_high" in series[upper] and "agis_query_low" in series[lower]


def test_grafana_is_given_the_dashboard_and_its_data_source(services):
    grafana = services["grafana"]
    mounted = {mount["target"]: Path(mount["source"]) for mount in grafana["volumes"]}
    provisioning = mounted["/etc/grafana/provisioning"]
    (provider,) = read_yaml(provisioning / "dashboards" / "agis.yml")["providers"]
    home = Path(grafana["environment"]["GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH"])
    assert str(home.parent) == provider["options"]["path"]
    assert (mounted[str(home.parent)] / home.name).samefile(GRAFANA / "dashboards" / "agis.json")

    (source,) = read_yaml(provisioning / "datasources" / "prometheus.yml")["datasources"]
    for user in charts() + dashboard()["templating"]["list"]:
        assert user["datasource"] == {"type": source["type"], "uid": source["uid"]}
    scraping = read_yaml(PROMETHEUS / "prometheus.yml")["global"]
    assert source["jsonData"]["timeInterval"] == scraping["scrape_interval"]

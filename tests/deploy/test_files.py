"""The deployment files, checked by their own ecosystems' tools and against one another."""

import json
import re
import shutil
import tomllib
from pathlib import Path

import kubernetes_validate
import pytest
import yaml

from tests.deploy.tools import DEPLOY, ROOT, SERVICES, program, run

ROLES = ("api", "scheduler", "worker", "dispatcher")


def test_every_alert_passes_its_unit_test_and_has_a_runbook_entry():
    run(program("promtool", "prometheus"), "test", "rules", DEPLOY / "prometheus/alerts_test.yml")
    [group] = yaml.safe_load((DEPLOY / "prometheus/alerts.yml").read_text())["groups"]
    cases = yaml.safe_load((DEPLOY / "prometheus/alerts_test.yml").read_text())["tests"]
    tested = {(check["alertname"], bool(check["exp_alerts"])) for case in cases for check in case["alert_rule_test"]}
    names = [rule["alert"] for rule in group["rules"]]
    assert tested == {(name, fires) for name in names for fires in (True, False)}
    assert re.findall(r"^## (Hyeto\w+)$", (ROOT / "docs/runbook.md").read_text(), re.MULTILINE) == names


def test_the_dockerfile_is_clean_and_copies_all_that_the_wheel_needs():
    run("hadolint", "--failure-threshold", "warning", ROOT / "Dockerfile")
    text, project = (ROOT / "Dockerfile").read_text(), tomllib.loads((ROOT / "pyproject.toml").read_text())
    copied = {name for line in re.findall(r"^COPY ([^-].*) \S+$", text, re.MULTILINE) for name in line.split()}
    packaged = {path.split("/")[0] for path in project["tool"]["hatch"]["build"]["targets"]["wheel"]["only-include"]}
    assert copied >= packaged | {"pyproject.toml", project["project"]["readme"]}
    assert copied == set(re.findall(r"^!(.+)$", (ROOT / ".dockerignore").read_text(), re.MULTILINE))
    [torch] = [wanted for wanted in project["project"]["dependencies"] if wanted.startswith("torch")]
    assert f'"{torch}"' in text
    assert re.findall(r"^USER (\d+)", text, re.MULTILINE) == ["10001"]


def test_the_compose_file_fits_its_schema_and_has_no_default_password():
    run("check-jsonschema", "--builtin-schema", "vendor.compose-spec", ROOT / "docker-compose.yml")
    for name, service in SERVICES.items():
        assert "test" in service["healthcheck"] or "restart" not in service, name
        for variable, value in service.get("environment", {}).items():
            assert "PASSWORD" not in variable or re.fullmatch(r"\$\{\w+:\?.*\}", value)
        assert all((ROOT / mount.split(":")[0]).is_dir() for mount in service["volumes"] if mount.startswith("."))


def test_grafana_is_given_the_dashboards_and_the_source_that_they_name():
    provisioning = DEPLOY / "grafana/provisioning"
    [source] = yaml.safe_load((provisioning / "datasources/prometheus.yml").read_text())["datasources"]
    [provider] = yaml.safe_load((provisioning / "dashboards/hyeto.yml").read_text())["providers"]
    assert f"./deploy/grafana/dashboards:{provider['options']['path']}:ro" in SERVICES["grafana"]["volumes"]
    dashboards = [json.loads(path.read_text()) for path in (DEPLOY / "grafana/dashboards").iterdir()]
    assert len({dashboard["uid"] for dashboard in dashboards}) == 2
    assert {panel["datasource"]["uid"] for each in dashboards for panel in each["panels"]} == {source["uid"]}


def test_the_kubernetes_manifests_build_fit_the_schemas_and_run_composes_commands():
    resources = list(yaml.safe_load_all(run(*kustomize(), DEPLOY / "kubernetes")))
    for resource in resources:
        kubernetes_validate.validate(resource, "1.33", strict=True)
    pods = {r["metadata"]["name"]: r["spec"]["template"]["spec"] for r in resources if r["kind"] == "Deployment"}
    [settings] = [resource["metadata"]["name"] for resource in resources if resource["kind"] == "ConfigMap"]
    for role in ROLES:
        [container] = pods[role]["containers"]
        assert container["command"] == SERVICES[role]["command"]
        assert (
            pods[role]["securityContext"]["runAsNonRoot"]
            and {"configMapRef": {"name": settings}} in container["envFrom"]
        )
        if role != "api":
            assert container["livenessProbe"]["exec"]["command"] == SERVICES[role]["healthcheck"]["test"][1:]


def kustomize():
    """Google's `kubectl` may first ask a cluster which of the versions beside it to run, so those are preferred."""
    if shutil.which("kustomize"):
        return ["kustomize", "build"]
    if not (kubectl := shutil.which("kubectl")):
        pytest.skip("neither kustomize nor kubectl is installed")
    return [max(Path(kubectl).resolve().parent.glob("kubectl.1.*"), default=kubectl), "kustomize"]

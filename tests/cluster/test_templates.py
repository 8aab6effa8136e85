"""The templates that cannot be run without Docker or Kubernetes, against their schemas."""

import shlex
import shutil
import subprocess
from importlib.metadata import version

import kubernetes_validate
import pytest
import yaml
from typer.main import get_command

from sweeps.cli.app import build_app
from tests.cluster.hosts import BIN
from tests.cluster.study import ROOT
from tests.conftest import skip_unless

pytestmark = pytest.mark.slow

TEMPLATES = ROOT / "cluster" / "templates"
CLAIM, RAY_JOB = yaml.safe_load_all((TEMPLATES / "rayjob.yaml").read_text())
SERVICES = yaml.safe_load((TEMPLATES / "compose.yaml").read_text())["services"]


@pytest.mark.parametrize(
    "command",
    [
        ["shellcheck", "sweep.sbatch"],
        [BIN / "hadolint", "Dockerfile"],
        [BIN / "check-jsonschema", "--builtin-schema=vendor.compose-spec", "compose.yaml"],
    ],
    ids=lambda command: command[-1],
)
def test_template_passes_its_checker(command):
    skip_unless(shutil.which(command[0]), f"needs {command[0]}")
    done = subprocess.run(command, cwd=TEMPLATES, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_dockerfile_copies_only_what_exists():
    lines = (TEMPLATES / "Dockerfile").read_text().splitlines()
    sources = [name for line in lines if line.startswith("COPY") for name in line.split()[1:-1]]
    assert sources
    assert [name for name in sources if not (ROOT / name).exists()] == []


def test_claim_and_pods_follow_the_kubernetes_schema():
    cluster = RAY_JOB["spec"]["rayClusterSpec"]
    pods = [
        {"apiVersion": "v1", "kind": "Pod", "metadata": {"name": "pod"}, **group["template"]}
        for group in [cluster["headGroupSpec"], *cluster["workerGroupSpecs"]]
    ]
    for resource in [CLAIM, *pods]:
        assert kubernetes_validate.validate(resource, "1.34", strict=True)


def test_templates_name_this_release():
    images = {SERVICES[name]["image"] for name in ("head", "worker", "mlflow")}
    assert images == {f"gep-sweep:{version('gep-sweep')}"}
    assert (TEMPLATES / "rayjob.yaml").read_text().count(f"image: {images.pop()}") == 2


def test_one_service_builds_the_image_and_no_other_looks_for_it_in_a_registry():
    assert [name for name, service in SERVICES.items() if "build" in service] == ["mlflow"]
    assert {SERVICES[name]["pull_policy"] for name in ("head", "worker")} == {"never"}


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_commands_in_the_templates_parse():
    from mlflow.cli import server
    from ray.scripts.scripts import start

    sweep = get_command(build_app()).commands["sweep"]
    for parser, words in [
        (start, SERVICES["head"]["command"]),
        (start, SERVICES["worker"]["command"]),
        (server, SERVICES["mlflow"]["command"]),
        (sweep, shlex.split(RAY_JOB["spec"]["entrypoint"])),
    ]:
        assert words[1] == parser.name
        assert parser.make_context(parser.name, words[2:]).args == []

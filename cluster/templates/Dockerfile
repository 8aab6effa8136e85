# One image for Ray's head and workers and for the MLflow server. From the repository's root:
#
#   docker build --file cluster/templates/Dockerfile --tag gep-sweep:0.3.0 .
FROM python:3.11-slim-bookworm

# KubeRay's probes call wget.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install --yes --no-install-recommends wget \
    && rm -rf /var/lib/apt/lists/*

WORKDIR /opt/gep-sweep
COPY pyproject.toml README.md constraints.txt ./
COPY gep_core gep_core
COPY sweeps sweeps
COPY cluster cluster
COPY dashboards dashboards
# The versions are pinned in constraints.txt.
# hadolint ignore=DL3013
RUN pip install --no-cache-dir --constraint constraints.txt . psycopg2-binary \
    && useradd --create-home --uid 1000 gep \
    && install --directory --owner=gep --group=gep /home/gep/gep-sweeps /home/gep/artifacts

USER 1000
WORKDIR /home/gep
ENV RAY_USAGE_STATS_ENABLED=0 MLFLOW_DISABLE_TELEMETRY=true
# Compiled once here, not by each new worker. Numba compiles again on another kind of CPU.
RUN python -c "from gep_core.search.harness import warm_up; warm_up()"

CMD ["gep", "--help"]

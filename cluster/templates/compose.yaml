# Ray, MLflow and PostgreSQL on one machine, with their ports on loopback.
#
#   export RAY_AUTH_TOKEN=$(openssl rand -hex 32) POSTGRES_PASSWORD=$(openssl rand -hex 16)
#   docker compose --file cluster/templates/compose.yaml up --build --detach
#   gep submit sweep.toml
#
# Keep both values: the database remembers its first password.
name: gep-sweep

# Only `mlflow` builds the image, since builds of one tag at the same time can collide.
x-image: &image
  image: gep-sweep:0.3.0
  pull_policy: never
  init: true
  restart: unless-stopped

x-ray-environment: &ray-environment
  RAY_AUTH_MODE: token
  RAY_AUTH_TOKEN: ${RAY_AUTH_TOKEN:?Set RAY_AUTH_TOKEN to a long random string}

services:
  postgres:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: mlflow
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?Set POSTGRES_PASSWORD to a long random string}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, --host=127.0.0.1, --username=mlflow]
      interval: 2s
      retries: 30

  mlflow:
    <<: *image
    pull_policy: build
    build:
      context: ../..
      dockerfile: cluster/templates/Dockerfile
    command:
      - mlflow
      - server
      - --host=0.0.0.0
      - --port=5000
      - --allowed-hosts=mlflow:5000,localhost:5000,127.0.0.1:5000
      - --backend-store-uri=postgresql+psycopg2://mlflow@postgres/mlflow
      - --artifacts-destination=/home/gep/artifacts
    environment:
      PGPASSWORD: ${POSTGRES_PASSWORD}
      MLFLOW_SERVER_ENABLE_JOB_EXECUTION: "false"
    ports:
      - 127.0.0.1:5000:5000
    volumes:
      - artifacts:/home/gep/artifacts
    depends_on:
      postgres:
        condition: service_healthy

  head:
    <<: *image
    command: [ray, start, --block, --head, --num-cpus=0, --dashboard-host=0.0.0.0,
              --object-store-memory=200000000]
    shm_size: 256m
    environment:
      <<: *ray-environment
      MLFLOW_TRACKING_URI: http://mlflow:5000
    ports:
      - 127.0.0.1:8265:8265
    volumes:
      - sweeps:/home/gep/gep-sweeps
    depends_on:
      - mlflow

  worker:
    <<: *image
    command: [ray, start, --block, "--address=head:6379", --num-cpus=2,
              --object-store-memory=200000000]
    shm_size: 256m
    environment: *ray-environment
    deploy:
      replicas: 2
    depends_on:
      - head

volumes:
  artifacts:
  database:
  sweeps:

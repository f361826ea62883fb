# The whole service on one machine. Put POSTGRES_PASSWORD and GRAFANA_PASSWORD in .env first: see docs/deploy.md.
name: hyeto

x-environment: &environment
  HYETO_DATABASE_URL: postgresql://hyeto@postgres:5432/hyeto
  # Kept out of the URL, where some characters would need escaping.
  PGPASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD in .env}
  HYETO_ALIVE_FILE: /tmp/alive

x-hyeto: &hyeto
  image: hyeto:local
  pull_policy: never
  environment: *environment
  # Any other HYETO_* setting goes in this file.
  env_file:
    - path: hyeto.env
      required: false
  volumes:
    - home:/var/lib/hyeto
  init: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging: &logging
    driver: local

x-role: &role
  <<: *hyeto
  restart: unless-stopped
  depends_on: &migrated
    migrate:
      condition: service_completed_successfully
  healthcheck:
    test: ["CMD", "sh", "-c", "find /tmp/alive -mmin -10 | grep -q ."]
    interval: 15s
    start_period: 60s

services:
  postgres:
    image: postgres:17-bookworm
    command: ["postgres", "-c", "shared_buffers=512MB", "-c", "max_wal_size=2GB", "-c", "work_mem=16MB"]
    restart: unless-stopped
    shm_size: 256mb
    environment:
      POSTGRES_USER: hyeto
      POSTGRES_DB: hyeto
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD in .env}
    volumes:
      - postgres:/var/lib/postgresql/data
    logging: *logging
    healthcheck:
      # By TCP, which the temporary server of the first start does not listen on.
      test: ["CMD", "pg_isready", "--host", "127.0.0.1", "--username", "hyeto"]
      interval: 5s
      start_period: 60s

  migrate:
    <<: *hyeto
    build: .
    pull_policy: build
    command: ["hyeto", "migrate"]
    depends_on:
      postgres:
        condition: service_healthy
    healthcheck:
      disable: true

  api:
    <<: *role
    command: ["hyeto", "api", "--host", "0.0.0.0", "--port", "8000"]
    ports:
      - "${BIND_ADDRESS:-127.0.0.1}:8000:8000"
    healthcheck:
      test: ["CMD", "python", "-c", "import urllib.request as web; web.urlopen('http://127.0.0.1:8000/readyz', timeout=5)"]
      interval: 10s
      start_period: 60s

  scheduler:
    <<: *role
    command: ["hyeto", "scheduler"]

  worker:
    <<: *role
    command: ["hyeto", "worker"]

  dispatcher:
    <<: *role
    command: ["hyeto", "dispatcher"]

  # docker compose --profile demo up
  simulator:
    <<: *role
    profiles: [demo]
    command: ["hyeto", "simulator"]

  # /metrics needs a key like any other read. This makes one for Prometheus, once.
  metrics-key:
    <<: *hyeto
    command:
      - sh
      - -c
      - cd /var/lib/hyeto-metrics && { test -s key || hyeto keys create --role reader > key; }
    volumes:
      - metrics-key:/var/lib/hyeto-metrics
    depends_on: *migrated
    healthcheck:
      disable: true

  prometheus:
    image: prom/prometheus:v3.5.0
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --storage.tsdb.retention.time=90d
    restart: unless-stopped
    # It asks for no password, so it is never published beyond this machine.
    ports:
      - "127.0.0.1:9090:9090"
    volumes:
      - ./deploy/prometheus:/etc/prometheus:ro
      - metrics-key:/var/lib/hyeto-metrics:ro
      - prometheus:/prometheus
    logging: *logging
    depends_on:
      metrics-key:
        condition: service_completed_successfully
    healthcheck:
      test: ["CMD", "wget", "-q", "-O", "/dev/null", "http://127.0.0.1:9090/-/ready"]
      interval: 15s

  grafana:
    image: grafana/grafana:12.1.0
    restart: unless-stopped
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?set GRAFANA_PASSWORD in .env}
      GF_ANALYTICS_REPORTING_ENABLED: "false"
    ports:
      - "${BIND_ADDRESS:-127.0.0.1}:3000:3000"
    volumes:
      - ./deploy/grafana/provisioning:/etc/grafana/provisioning:ro
      - ./deploy/grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana
    logging: *logging
    depends_on:
      prometheus:
        condition: service_healthy
    healthcheck:
      test: ["CMD", "wget", "-q", "-O", "/dev/null", "http://127.0.0.1:3000/api/health"]
      interval: 15s

volumes:
  postgres:
  home:
  metrics-key:
  prometheus:
  grafana:

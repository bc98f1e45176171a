# The pipeline and its monitoring on one host. docs/deployment.md explains how to run it.

x-container: &container
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local  # which rotates its files

# An empty value leaves the default of docs/deployment.md.
x-settings: &settings
  AGIS_REDIS_URL: redis://:${REDIS_PASSWORD:?set it in .env}@redis:6379/0
  AGIS_THREADS: ${AGIS_THREADS:-}
  AGIS_MAX_QUEUE: ${AGIS_MAX_QUEUE:-}
  AGIS_MAX_LISTENERS: ${AGIS_MAX_LISTENERS:-}
  AGIS_MAX_SECONDS: ${AGIS_MAX_SECONDS:-}
  AGIS_KEEP_SECONDS: ${AGIS_KEEP_SECONDS:-}
  AGIS_KEEP_JOBS: ${AGIS_KEEP_JOBS:-}
  AGIS_MAX_NAMES: ${AGIS_MAX_NAMES:-}
  AGIS_MAX_BACKLOG: ${AGIS_MAX_BACKLOG:-}
  AGIS_FOLD_SECONDS: ${AGIS_FOLD_SECONDS:-}
  AGIS_KEEP_ALERTS: ${AGIS_KEEP_ALERTS:-}
  AGIS_MAX_STREAM_SIZE: ${AGIS_MAX_STREAM_SIZE:-}
  AGIS_MAX_TABLE_SIZE: ${AGIS_MAX_TABLE_SIZE:-}
  AGIS_KEEP_TABLES_SIZE: ${AGIS_KEEP_TABLES_SIZE:-}
  AGIS_LEASE_SECONDS: ${AGIS_LEASE_SECONDS:-}
  AGIS_LOG_FORMAT: ${AGIS_LOG_FORMAT:-}
  AGIS_LOG_LEVEL: ${AGIS_LOG_LEVEL:-}

x-agis: &agis
  <<: *container
  image: agis:local
  pull_policy: never  # the service `api` builds it
  init: true
  environment: *settings
  volumes: ["graphs:/var/lib/agis:ro"]
  networks: [pipeline]
  depends_on:
    redis: {condition: service_healthy}
  stop_grace_period: 15s

x-health: &health
  interval: 15s
  timeout: 10s
  retries: 3
  start_period: 30s

services:
  redis:
    <<: *container
    image: redis:7.4-alpine
    user: redis
    # Redis wipes its arguments from the process list as it starts.
    command: [
      redis-server,
      --bind, 0.0.0.0,
      --port, "6379",
      --requirepass, "${REDIS_PASSWORD:?set it in .env}",
      --dir, /data,
      --appendonly, "yes",
      --appendfsync, always,
      --save, "",
      --maxmemory, "${REDIS_MAXMEMORY:-1gb}",
      --maxmemory-policy, noeviction,
    ]
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?set it in .env}
    volumes: ["redis:/data"]
    networks: [pipeline]
    healthcheck:
      <<: *health
      test: [CMD, redis-cli, -e, -p, "6379", ping]
      interval: 3s
      start_period: 2m  # it replays its log first

  api:
    <<: *agis
    build:
      context: .
      dockerfile: infra/Dockerfile
    command: [api, --host, 0.0.0.0, --port, "8750"]
    environment:
      <<: *settings
      AGIS_TOKEN: ${AGIS_TOKEN:?set it in .env}
    volumes: ["graphs:/var/lib/agis:ro", "tables:/var/lib/agis-tables:ro"]
    networks: [pipeline, callers]
    ports: ["127.0.0.1:${API_PORT:-8750}:8750"]
    healthcheck:
      <<: *health
      test:
        - CMD
        - python
        - -c
        - import httpx; httpx.get("http://127.0.0.1:8750/healthz", trust_env=False).raise_for_status()

  aggregator: &aggregator
    <<: *agis
    command: [aggregator, --metrics-host, 0.0.0.0, --metrics-port, "9750"]
    networks: [pipeline, monitoring]
    healthcheck:
      <<: *health
      test:
        - CMD
        - python
        - -c
        - import httpx; assert "\nagis_redis_up 1" in httpx.get("http://127.0.0.1:9750/metrics", trust_env=False).text

  # Docker restarts a container that exits, but not one that hangs. Either of the two may lead.
  standby: *aggregator

  worker:
    <<: *agis
    command: [worker]
    volumes: ["graphs:/var/lib/agis:ro", "tables:/var/lib/agis-tables"]
    healthcheck:
      <<: *health
      test: [CMD, agis, worker, --check]
      start_period: 5m  # on another CPU model than the build's, it compiles its kernels first

  # It folds payments into the graphs, so it writes to them. A second one would stand by.
  ingester:
    <<: *agis
    command: [ingester]
    volumes: ["graphs:/var/lib/agis"]
    healthcheck:
      <<: *health
      test: [CMD, agis, ingester, --check]

  # It alone calls other systems, and it cannot see the graphs. A second one would stand by.
  connector:
    <<: *agis
    command: [connector]
    environment:
      <<: *settings
      AGIS_CONNECTORS_FILE: /etc/agis/connectors.toml
      WEBHOOK_SECRET: ${WEBHOOK_SECRET:-}
      KAFKA_PASSWORD: ${KAFKA_PASSWORD:-}
    volumes: ["./infra/connector:/etc/agis:ro"]
    networks: [pipeline, outside]
    healthcheck:
      <<: *health
      test: [CMD, agis, connector, --check]

  # One broker with no password, to try things on: docker compose --profile kafka up --detach
  kafka:
    <<: *container
    image: apache/kafka:4.1.0
    profiles: [kafka]
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: PLAINTEXT://:9092,CONTROLLER://localhost:9093
      KAFKA_ADVERTISED_LISTENERS: PLAINTEXT://kafka:9092
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
      KAFKA_LOG_DIRS: /var/lib/kafka/data
    volumes: ["kafka:/var/lib/kafka/data"]
    networks: [outside]

  # To add and change graphs: docker compose run --rm cli graph list
  cli:
    <<: *agis
    profiles: [tools]
    restart: "no"
    environment:
      <<: *settings
      AGIS_URL: http://api:8750
      # Docker hands a host's proxy to every container, and no proxy knows this name.
      NO_PROXY: api
      no_proxy: api
      AGIS_TOKEN: ${AGIS_TOKEN:?set it in .env}
    volumes: ["graphs:/var/lib/agis"]

  prometheus:
    <<: *container
    image: prom/prometheus:v3.13.2
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --storage.tsdb.retention.time=${PROMETHEUS_RETENTION:-90d}
      - --web.listen-address=0.0.0.0:9090
    volumes:
      - ./infra/prometheus:/etc/prometheus:ro
      - prometheus:/prometheus
    networks: [monitoring]
    ports: ["127.0.0.1:${PROMETHEUS_PORT:-9090}:9090"]
    healthcheck:
      <<: *health
      test: [CMD, promtool, query, instant, "http://127.0.0.1:9090", up]

  grafana:
    <<: *container
    image: grafana/grafana:13.3.1
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?set it in .env}
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/agis.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
      GF_PLUGINS_PREINSTALL_AUTO_UPDATE: "false"
    volumes:
      - ./infra/grafana/provisioning:/etc/grafana/provisioning:ro
      - ./infra/grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana
    networks: [monitoring]
    ports: ["127.0.0.1:${GRAFANA_PORT:-3000}:3000"]
    depends_on: [prometheus]
    healthcheck:
      <<: *health
      # BusyBox's wget ignores no_proxy, so -Y turns off the proxy that Docker may hand it.
      test: [CMD, wget, -Y, "off", -q, -O, /dev/null, "http://127.0.0.1:3000/api/health"]
      start_period: 2m

networks:
  pipeline:
    internal: true  # no way out, and so no published ports
  callers:
  outside:
  monitoring:

volumes:
  graphs:
  tables:
  redis:
  kafka:
  prometheus:
  grafana:

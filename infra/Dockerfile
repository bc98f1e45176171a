# One image for every AGIS service. Build it from the top folder: docker compose build
FROM python:3.11-slim AS build

WORKDIR /src
COPY requirements.txt ./
RUN python -m venv /opt/agis \
    && /opt/agis/bin/pip install --no-cache-dir --requirement requirements.txt
COPY . ./
RUN /opt/agis/bin/pip install --no-cache-dir --no-deps .


FROM python:3.11-slim

ENV PATH=/opt/agis/bin:$PATH
ENV AGIS_DATA_DIR=/var/lib/agis
ENV AGIS_TABLES_DIR=/var/lib/agis-tables
ENV NUMBA_CACHE_DIR=/var/cache/agis

# A new volume takes its owner from the folder that it is mounted on.
RUN useradd --no-log-init --create-home --user-group --uid 10001 agis \
    && install -d -o agis -g agis "$AGIS_DATA_DIR" "$AGIS_TABLES_DIR" "$NUMBA_CACHE_DIR"
COPY --from=build /opt/agis /opt/agis
USER 10001:10001

# Compile the kernels, so that a worker or `graph add` starts at once. They suit this CPU model
# only, so their folder stays writable.
RUN agis compile

WORKDIR /import
ENTRYPOINT ["agis"]
CMD ["--help"]

# From the repository's root: docker build -f deploy/Dockerfile -t tailcast:1.2.0 .

FROM python:3.11-slim-bookworm AS build
RUN pip install --no-cache-dir uv
ENV UV_PROJECT_ENVIRONMENT=/opt/tailcast UV_PYTHON_DOWNLOADS=never UV_NO_CACHE=1
WORKDIR /source
# The libraries get a layer of their own, which a change to the source does not rebuild.
COPY pyproject.toml uv.lock ./
RUN uv sync --frozen --no-dev --extra dask --extra postgres --extra sql --no-install-project
COPY . .
RUN uv sync --frozen --no-dev --extra dask --extra postgres --extra sql --no-editable

FROM python:3.11-slim-bookworm
RUN groupadd --gid 10001 tailcast \
    && useradd --uid 10001 --gid 10001 --home-dir /var/lib/tailcast tailcast \
    && install -d -o tailcast -g tailcast /var/lib/tailcast /var/cache/tailcast
COPY --from=build /opt/tailcast /opt/tailcast
ENV PATH=/opt/tailcast/bin:$PATH \
    NUMBA_CACHE_DIR=/var/cache/tailcast/numba \
    MPLCONFIGDIR=/var/cache/tailcast/matplotlib
USER 10001:10001
# The result is used on processors like the builder's. On others, a first start compiles again.
RUN tailcast compile
WORKDIR /var/lib/tailcast
VOLUME /var/lib/tailcast
EXPOSE 5555 8080
# It expects [http] on port 8080.
HEALTHCHECK --interval=30s --timeout=10s --start-period=5m \
    CMD ["python", "-c", "import urllib.request as r; r.build_opener(r.ProxyHandler({})).open('http://127.0.0.1:8080/healthz')"]
ENTRYPOINT ["tailcast"]
# Mount a config here, with state_dir = "/var/lib/tailcast".
CMD ["run", "/etc/tailcast/tailcast.toml"]

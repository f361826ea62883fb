FROM python:3.11-slim-bookworm AS build
ENV PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1 PATH=/opt/hyeto/bin:$PATH
# The default torch wheel for Linux brings gigabytes of CUDA, which Hyeto never uses.
ARG TORCH_INDEX=https://download.pytorch.org/whl/cpu
RUN python -m venv /opt/hyeto && pip install --index-url "$TORCH_INDEX" "torch>=2.13,<2.14"
WORKDIR /source
COPY pyproject.toml README.md ./
COPY migrations migrations
COPY models models
COPY service service
RUN pip install .

FROM python:3.11-slim-bookworm
# rasterio's wheel needs libexpat. Debian drops old versions from its mirrors, so none is pinned.
# hadolint ignore=DL3008
RUN apt-get update && apt-get install --yes --no-install-recommends libexpat1 && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 10001 --user-group --home-dir /var/lib/hyeto --shell /usr/sbin/nologin hyeto \
    && install --directory --owner hyeto --group hyeto /var/lib/hyeto /var/lib/hyeto-metrics
COPY --from=build /opt/hyeto /opt/hyeto
ENV PATH=/opt/hyeto/bin:$PATH HYETO_HOME=/var/lib/hyeto PYTHONUNBUFFERED=1
USER 10001:10001
WORKDIR /var/lib/hyeto
VOLUME /var/lib/hyeto
EXPOSE 8000
HEALTHCHECK --interval=15s --timeout=10s --start-period=60s \
    CMD ["python", "-c", "import urllib.request as web; web.urlopen('http://127.0.0.1:8000/readyz', timeout=5)"]
CMD ["hyeto", "serve", "--host", "0.0.0.0"]

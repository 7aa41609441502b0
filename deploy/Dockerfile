# From the top of the checkout: docker build --file deploy/Dockerfile --tag gustline .

# The full image has a compiler, which Faust needs where it has no wheel.
FROM python:3.12-bookworm AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md ./
COPY agents agents
COPY state state
COPY stream stream
RUN python -m venv /opt/gustline \
    && /opt/gustline/bin/pip install --no-cache-dir --constraint constraints.txt '.[grib]'

FROM python:3.12-slim-bookworm
# LightGBM needs libgomp. Debian keeps only its current version, so that is not pinned.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install --yes --no-install-recommends libgomp1 \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 10001 --create-home gustline \
    && install --directory --owner gustline /data
COPY --from=build /opt/gustline /opt/gustline

ENV PATH=/opt/gustline/bin:$PATH \
    GUSTLINE_DATA=/data \
    NUMBA_CACHE_DIR=/tmp/numba
USER 10001
WORKDIR /data
VOLUME /data
EXPOSE 8750
HEALTHCHECK --start-period=60s \
    CMD ["python", "-c", "from urllib.request import urlopen; urlopen('http://127.0.0.1:8750/healthz', timeout=5)"]
ENTRYPOINT ["gustline"]
# Listening beyond loopback needs GUSTLINE_HTTP_TOKEN.
CMD ["serve", "--host", "0.0.0.0"]

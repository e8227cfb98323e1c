# The one image of every hullmpc service. Build it from the repository's root.

# BASE_IMAGE needs Python 3.11 to 3.13 with venv. BUILDER_IMAGE needs the same Python at the same
# path, with its headers. If it holds gcc and a folder /wheels, the build needs no network.
ARG BASE_IMAGE=python:3.11-slim-bookworm
ARG BUILDER_IMAGE=


FROM ${BUILDER_IMAGE:-$BASE_IMAGE} AS dependencies
COPY requirements/image.txt /requirements/
RUN if [ -d /wheels ]; then export PIP_NO_INDEX=1 PIP_FIND_LINKS=/wheels; fi \
    && python3 -m venv /opt/hullmpc \
    && /opt/hullmpc/bin/pip install --no-cache-dir --only-binary=:all: -r /requirements/image.txt


# hullmpc alone, under /staged, so that a change of source replaces one small layer of the image.
FROM ${BUILDER_IMAGE:-$BASE_IMAGE} AS package
# The compiler stays in this stage. Debian keeps only a package's newest version, so none is pinned.
# hadolint ignore=DL3008
RUN if ! command -v gcc; then \
        apt-get update \
        && apt-get install --yes --no-install-recommends gcc libc6-dev \
        && rm -r /var/lib/apt/lists/*; \
    fi
COPY requirements/build.txt /requirements/
RUN if [ -d /wheels ]; then export PIP_NO_INDEX=1 PIP_FIND_LINKS=/wheels; fi \
    && python3 -m venv /opt/hullmpc \
    && /opt/hullmpc/bin/pip install --no-cache-dir --only-binary=:all: -r /requirements/build.txt
COPY . /source
# A kernel that does not compile fails the build, instead of leaving a slow image.
ENV HULLMPC_KERNEL=required
RUN /opt/hullmpc/bin/pip install --no-cache-dir --no-index --no-deps --no-build-isolation \
    --no-warn-script-location --root /staged /source


FROM ${BASE_IMAGE}
COPY --from=dependencies /opt/hullmpc /opt/hullmpc
# A new volume takes its owner from the folder that it is mounted on.
RUN useradd --uid 10001 --user-group --no-create-home --home-dir /tmp hullmpc \
    && install -d -o hullmpc -g hullmpc /data /keys /keys/agent /keys/coordinator /keys/client
ENV PATH=/opt/hullmpc/bin:$PATH \
    PYTHONUNBUFFERED=1 \
    OMP_NUM_THREADS=1 \
    OPENBLAS_NUM_THREADS=1 \
    MKL_NUM_THREADS=1 \
    MPLCONFIGDIR=/tmp/matplotlib
USER 10001:10001
WORKDIR /data
ENTRYPOINT ["hullmpc"]
CMD ["--help"]
COPY --from=package /staged /

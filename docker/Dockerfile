# From the root of a clone:  docker build -f docker/Dockerfile -t lapqht .
FROM --platform=linux/amd64 python:3.12-slim-bookworm

ENV PATH=/opt/venv/bin:$PATH \
    HOME=/tmp \
    MPLCONFIGDIR=/tmp/matplotlib \
    LAPQHT_CACHE_DIR=/opt/forms

COPY . /opt/lapqht
RUN bash /opt/lapqht/docker/install.sh

USER 1000:1000
WORKDIR /results
VOLUME /results
CMD ["mpirun", "-n", "2", "python", "/opt/lapqht/demos/dimer.py", "--out", "/results/dimer"]

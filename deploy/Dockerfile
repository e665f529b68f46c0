# From the top of the repository: docker build -f deploy/Dockerfile -t holdoff .
FROM python:3.11-slim-bookworm AS build
WORKDIR /source
COPY pyproject.toml README.md ./
COPY agent agent
COPY dependability dependability
COPY detectors detectors
COPY exporters exporters
COPY ledger ledger
RUN python -m venv /opt/holdoff && /opt/holdoff/bin/pip install --no-cache-dir '.[notify]'

FROM python:3.11-slim-bookworm
RUN groupadd --gid 10563 holdoff \
    && useradd --no-log-init --uid 10563 --gid holdoff --home-dir /var/lib/holdoff --shell /usr/sbin/nologin holdoff \
    && install --directory --owner holdoff --group holdoff /var/lib/holdoff
COPY --from=build /opt/holdoff /opt/holdoff
ENV PATH=/opt/holdoff/bin:$PATH
# By number, so that Kubernetes can tell that it is not root.
USER 10563:10563
WORKDIR /var/lib/holdoff
VOLUME /var/lib/holdoff
EXPOSE 10563
ENTRYPOINT ["holdoff"]
CMD ["run", "/etc/holdoff/holdoff.yaml"]

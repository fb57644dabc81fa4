FROM python:3.11-slim

COPY . /source
RUN pip install --no-cache-dir "/source[cluster]" && rm -r /source && useradd --create-home cohortcast
USER cohortcast

# Kernels are compiled for the processor that builds the image. Another one compiles at its start.
RUN python -c "from cohortcast_server.engine.warming import warm_up; warm_up()"

# Beyond loopback the server needs COHORTCAST_TOKEN, or another of the ways in docs/operations.md.
ENV COHORTCAST_HOST=0.0.0.0 COHORTCAST_PORT=50051
EXPOSE 50051 8080
HEALTHCHECK --start-period=120s CMD ["python", "-m", "cohortcast_server.service.probe"]
ENTRYPOINT ["cohortcast", "serve"]

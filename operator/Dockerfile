# The image for `spec.nodejs.image` of the OpenTelemetry Operator's Instrumentation resource. Build it in the
# folder that contains Probewright's tarball. See docs/deploying/containers.md.
FROM node:24-slim AS build
# Instrumentations, probe packages and resource detectors to install with the agent, separated by spaces.
ARG PACKAGES=""
WORKDIR /build
COPY probewright-*.tgz ./
RUN tar -xzf probewright-*.tgz package/operator && sh package/operator/lay-out.sh /autoinstrumentation ./probewright-*.tgz $PACKAGES

# The Operator only runs `cp` in this image, so the image does not need Node.
FROM busybox:stable
COPY --from=build /autoinstrumentation /autoinstrumentation
# The user must be numeric, or Kubernetes rejects the image in a pod that sets runAsNonRoot.
USER 65534:65534

# The builder's Node only runs the build. The image gets the one that .node-version names.
ARG BUILDER=docker.io/library/node:24-bookworm-slim
ARG BASE=docker.io/library/debian:bookworm-slim

FROM --platform=$BUILDPLATFORM $BUILDER AS build
WORKDIR /source
COPY package.json package-lock.json ./
RUN npm ci --ignore-scripts
COPY tsconfig.json .node-version LICENSE NOTICE ./
COPY scripts scripts
COPY src src
ARG GIT_COMMIT=unknown
ARG TARGETARCH
RUN npm run build && node scripts/image-files.mjs /image $TARGETARCH

FROM $BASE
COPY --from=build /image/ /
# RAPL needs --user 0 or the host's powerexp group; see docs/install.md.
USER 65534:65534
ENV POWEREXP_ADDR=:9101
EXPOSE 9101
ENTRYPOINT ["/usr/local/bin/node", "/usr/lib/powerexp/powerexp.cjs"]

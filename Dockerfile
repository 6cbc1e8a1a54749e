ARG BASE=node:22-bookworm-slim

FROM $BASE AS build
WORKDIR /source
COPY package.json package-lock.json ./
RUN npm ci --ignore-scripts
COPY tsconfig.json ./
COPY scripts scripts
COPY src src
ARG GIT_COMMIT=unknown
RUN npm run build && npm prune --omit=dev --ignore-scripts

FROM $BASE
COPY --from=build /source/dist /usr/lib/powerexp
COPY --from=build /source/node_modules /usr/lib/powerexp/node_modules
COPY LICENSE NOTICE /usr/lib/powerexp/
# RAPL needs --user 0 or the host's powerexp group; see docs/install.md.
USER 65534:65534
ENV POWEREXP_ADDR=:9101
EXPOSE 9101
ENTRYPOINT ["node", "/usr/lib/powerexp/powerexp.cjs"]

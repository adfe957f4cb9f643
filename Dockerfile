ARG BASE=node:26-slim

# Nothing is compiled for one processor (level ships every platform's binary), so this stage needs no emulation.
FROM --platform=$BUILDPLATFORM ${BASE} AS build
WORKDIR /source
COPY package.json package-lock.json ./
RUN npm ci --ignore-scripts
COPY . .
RUN npm run build && npm run image -- stage /staged

FROM ${BASE} AS runtime
ENV NODE_ENV=production
WORKDIR /app
# Numeric, so that Kubernetes can verify runAsNonRoot.
USER 65532:65532

# An app with the stock AWS SDK, for the cluster tests.
FROM runtime AS test-app
COPY --from=build /staged/test-app /app
ENTRYPOINT ["node"]

FROM runtime AS ramet
COPY --from=build /staged/ramet/node_modules /app/node_modules
COPY --from=build /staged/ramet/package.json /staged/ramet/LICENSE /staged/ramet/NOTICE /app/
COPY --from=build /staged/ramet/dist /app/dist
ENTRYPOINT ["node", "/app/dist/cli/main.js"]

ARG NODE_IMAGE=node:26-slim

FROM ${NODE_IMAGE} AS dependencies
WORKDIR /opt/mxgate
COPY package.json package-lock.json ./
# Settings for a registry mirror come as an optional secret, which no layer keeps.
RUN --mount=type=secret,id=npmrc,target=/root/.npmrc \
    npm ci --omit=dev --ignore-scripts --no-audit --no-fund

FROM dependencies AS build
RUN --mount=type=secret,id=npmrc,target=/root/.npmrc \
    npm ci --include=dev --ignore-scripts --no-audit --no-fund
COPY tsconfig*.json ./
COPY src src
RUN npm run compile

FROM ${NODE_IMAGE}
RUN ln -s /opt/mxgate/dist/cli/main.js /usr/local/bin/mxgate \
    && install -d /etc/mxgate \
    && install -d -o 1000 -g 1000 -m 0700 /var/lib/mxgate
COPY --from=dependencies /opt/mxgate/node_modules /opt/mxgate/node_modules
COPY --from=build /opt/mxgate/dist /opt/mxgate/dist
COPY package.json LICENSE /opt/mxgate/
# "mxgate vhost" reads these.
COPY apache /opt/mxgate/apache
COPY caddy /opt/mxgate/caddy
COPY nginx /opt/mxgate/nginx

ENV NODE_ENV=production
# Node then keeps less garbage, which saves 30 MB or more under load.
ENV NODE_OPTIONS=--max-semi-space-size=4
# Change this together with server.port or server.hostname.
ENV MXGATE_HEALTH_URL=http://127.0.0.1:8090/health

# Every command finds config.yaml or ma1sd.yaml here without -c.
WORKDIR /etc/mxgate
# A number, so that Kubernetes can verify runAsNonRoot.
USER 1000:1000
EXPOSE 8090
HEALTHCHECK --interval=15s --timeout=5s --start-period=15s \
    CMD ["node", "-e", "fetch(process.env.MXGATE_HEALTH_URL).then((reply) => process.exit(reply.ok ? 0 : 1))"]
ENTRYPOINT ["mxgate"]
CMD ["serve"]

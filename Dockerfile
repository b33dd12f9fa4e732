FROM node:24-slim AS build
WORKDIR /build
COPY package.json package-lock.json ./
RUN npm ci --ignore-scripts --no-audit --no-fund
COPY . .
RUN npm run build && npm prune --omit=dev --ignore-scripts --no-audit --no-fund

FROM node:24-slim
WORKDIR /app
COPY --from=build /build/package.json ./
COPY --from=build /build/node_modules node_modules
COPY --from=build /build/agent-card agent-card
COPY --from=build /build/dist dist
RUN mkdir bin data && ln -s ../dist/cli/main.js bin/legate && chown 1000:1000 data
ENV NODE_ENV=production HOST=0.0.0.0 PORT=8080 LEGATE_DATA_DIR=/app/data PATH=/app/bin:$PATH
# Node 24 would let its young generation grow four times as large, for about 85 MB more.
ENV NODE_OPTIONS=--max-semi-space-size=16
# The image's "node" user, by number so that Kubernetes can tell that it is not root.
USER 1000:1000
VOLUME /app/data
EXPOSE 8080
HEALTHCHECK --interval=10s --timeout=5s --start-period=10s \
  CMD ["node", "-e", "fetch(`http://127.0.0.1:${process.env.PORT}/ready`).then((r) => process.exit(r.ok ? 0 : 1), () => process.exit(1))"]
ENTRYPOINT ["legate"]
CMD ["serve"]
